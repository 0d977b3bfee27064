"""Unicode text as LaTeX that needs no package, whichever font encoding the document has."""

import re
import unicodedata
from functools import cache
from itertools import groupby

from pylatexenc.latexencode import get_builtin_uni2latex_dict

# pylatexenc's table also uses the commands of many packages. These are LaTeX's own.
_COMMANDS = """
AE Delta Downarrow Gamma IJ L Lambda Leftarrow Leftrightarrow Longleftarrow Longleftrightarrow
Longrightarrow O OE Omega Phi Pi Psi Rightarrow Sigma Theta Uparrow Updownarrow Upsilon Vert Xi ae
aleph alpha amalg angle approx asymp beta bigcap bigcirc bigcup bigtriangledown bigtriangleup bigvee
bigwedge bowtie bullet cap cdot cdots chi circ cong coprod cup dashv ddots delta diamond doteq ell
enskip ensuremath epsilon equiv eta exists fbox forall frown gamma geq gg hbar hookleftarrow
hookrightarrow hspace i ij in infty int iota kappa kern l lambda langle lceil leftharpoondown
leftharpoonup leftrightarrow leq lfloor ll lmoustache longleftarrow longleftrightarrow longmapsto
longrightarrow mapsto mathbf mathbin mathit mathsf mathtt mid mp mu nabla nearrow neq ni not notin
nu nwarrow o odot oe oint omega ominus oplus oslash otimes parallel partial perp phi pi pm prec
preceq prod propto psi quad rangle rceil rfloor rho rightharpoondown rightharpoonup
rightleftharpoons rmoustache searrow sigma sim simeq smile sqcap sqcup sqrt sqsubseteq sqsupseteq ss
stackrel star subset subseteq succ succeq sum supset supseteq swarrow tau textasciiacute
textasciibreve textasciicaron textasciicircum textasciidieresis textasciimacron textasciitilde
textasteriskcentered textbigcircle textbrokenbar textbullet textcelsius textcent textcopyright
textcurrency textdagger textdaggerdbl textdong textellipsis textemdash textendash texteuro
textexclamdown textnumero textopenbullet textparagraph textperiodcentered textperthousand
textquestiondown textquotedblleft textquotedblright textquoteleft textquoteright textregistered
textsc textsection textsterling texttrademark textvisiblespace textyen theta times top triangleleft
triangleright updownarrow uplus upsilon varepsilon varphi varpi varrho varsigma vartheta vdash vdots
vee wedge wp wr xi zeta
"""
_KERNEL = frozenset(_COMMANDS.split())


def _math(command: str) -> str:
    return rf"\ensuremath{{{command}}}"


def _in_font(family: str, text: str) -> str:
    """The fonts of the AMS come with LaTeX, and can be used without their package."""
    return rf"\mbox{{\usefont{{U}}{{{family}}}{{m}}{{n}}{text}}}"


def _paired(characters: str, values: str) -> list[tuple[str, str]]:
    return list(zip(characters, values.split(), strict=True))


_SYMBOLS = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "`": r"\textasciigrave{}",
    '"': r"\texttt{\char34}",
    # After a line break, LaTeX would read these as the break's own arguments.
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "–": "--",
    "đ": r"\mbox{d\llap{\rule[1.2ex]{.3em}{.04em}}}",
    "Đ": r"\mbox{\rlap{\rule[.75ex]{.4em}{.04em}}D}",
    "°": _math(r"^\circ"),
    **{prime: _math("'" * count) for count, prime in enumerate("′″‴", 1)},
    "∬": _math(r"\int\!\!\!\int"),
    "∭": _math(r"\int\!\!\!\int\!\!\!\int"),
    "⁄": "/",
}
_SYMBOLS |= {
    c: _math("\\" + name)
    for c, name in _paired(
        "×÷·¬µ√←→↑↓⟩∅∖⊨⊧ℜℑɑɛϒ♭♮♯",
        "times div cdot neg mu surd leftarrow rightarrow uparrow downarrow rangle emptyset "
        "setminus models models Re Im alpha varepsilon Upsilon flat natural sharp",
    )
}
_SYMBOLS |= {
    c: rf"\UseTextSymbol{{T1}}{{\{name}}}"
    for c, name in _paired(
        "ÐðÞþŊŋ«»‹›‚„",
        "DH dh TH th NG ng guillemotleft guillemotright guilsinglleft guilsinglright "
        "quotesinglbase quotedblbase",
    )
}
_SYMBOLS |= {
    c: _in_font(family, rf"\char{int(slot, 16)}")
    for family, characters, slots in [
        ("msa", "□■∎◊↠⇉⇄⇝≳∴∵≜≲≦⩽≧⩾", "03 04 04 06 10 13 1D 20 26 29 2A 2C 2E 35 36 3D 3E"),
        ("msa", "▼▶◀▲★✓✔∁⊺", "48 49 4A 4E 46 58 58 7B 7C"),
        ("msb", "⊊⊋ϰϝ", "28 29 7B 7A"),
    ]
    for c, slot in _paired(characters, slots)
}

# Each mark's command in text, and in mathematics, where accents stack.
_ABOVE = {
    "\u0300": (r"\`", r"\grave"),
    "\u0301": (r"\'", r"\acute"),
    "\u0302": (r"\^", r"\hat"),
    "\u0303": (r"\~", r"\tilde"),
    "\u0304": (r"\=", r"\bar"),
    "\u0305": (None, r"\overline"),
    "\u0306": (r"\u", r"\breve"),
    "\u0307": (r"\.", r"\dot"),
    "\u0308": (r"\"", r"\ddot"),
    "\u030a": (r"\r", r"\mathring"),
    "\u030b": (r"\H", r"\mathaccent125"),
    "\u030c": (r"\v", r"\check"),
    "\u0342": (r"\~", r"\tilde"),
    "\u20d7": (None, r"\vec"),
    # The standard fonts have no Vietnamese hook or Greek breathings, so quotation marks draw them.
    "\u0309": (None, r"\mathaccent39"),
    "\u0313": (None, r"\mathaccent39"),
    "\u0314": (None, r"\mathaccent96"),
}
_HORN = "\u031b"
_ATTACHED = {
    "\u0323": r"\d{%s}",
    "\u0326": r"\textcommabelow{%s}",
    "\u0327": r"\c{%s}",
    "\u0328": r"{\fontencoding{T1}\selectfont\k{%s}}",
    "\u0331": r"\b{%s}",
    "\u0332": r"\underline{%s}",
    "\u0338": _math(r"\not\mathrel{\mbox{%s}}"),
}
_MARKS = {*_ABOVE, *_ATTACHED, _HORN}
_MOST_MARKS = 4
_SCRIPTS = {"<super>": (r"\textsuperscript", "^"), "<sub>": (r"\textsubscript", "_")}


def as_latex(text: str, missing: set[str]) -> str:
    """The characters that cannot be drawn are shown as code points, and added to `missing`."""
    pieces = []
    for raised, run in groupby(_clusters(text), lambda cluster: _tag(cluster[0]) in _SCRIPTS):
        if raised:
            pieces.append(_scripts(list(run), missing))
        else:
            pieces += [_accented(cluster, missing) for cluster in run]
    for k in range(1, len(pieces)):
        if pieces[k - 1][-1] + pieces[k][0] in ("--", "''", ",,"):  # TeX would join them.
            pieces[k] = "{}" + pieces[k]
    return "".join(pieces)


def _clusters(text: str) -> list[str]:
    """Each visible character, with the marks on it."""
    clusters: list[str] = []
    for c in unicodedata.normalize("NFC", text):
        if c in _MARKS and clusters and len(clusters[-1]) <= _MOST_MARKS:
            clusters[-1] += c
        elif unicodedata.category(c) != "Cf" and "VARIATION SELECTOR" not in unicodedata.name(
            c, ""
        ):
            clusters.append(c)
    return clusters


def _tag(c: str) -> str:
    return unicodedata.decomposition(c).partition(" ")[0]


def _scripts(clusters: list[str], missing: set[str]) -> str:
    """Subscripts and superscripts in a row. One of each is stacked."""
    scripts = [
        (*_SCRIPTS[tag], as_latex(unicodedata.normalize("NFKC", "".join(run)), missing))
        for tag, run in groupby(clusters, lambda cluster: _tag(cluster[0]))
    ]
    if len(scripts) == 2:
        stack = (rf"{sign}{{\mbox{{\scriptsize {text}}}}}" for _, sign, text in scripts)
        return _math("{}" + "".join(stack))
    return "".join(f"{command}{{{text}}}" for command, _, text in scripts)


def _accented(cluster: str, missing: set[str]) -> str:
    parts = unicodedata.normalize("NFD", cluster)
    is_a_symbol = not parts[0].isalpha() and _symbol(cluster[0])
    if is_a_symbol or not (_MARKS.issuperset(parts[1:]) and _symbol(parts[0])):
        parts = cluster
    base, marks = parts[0], parts[1:]
    if (body := _symbol(base)) is None:
        missing.add(base)
        body = f"{{[}}U+{ord(base):04X}{{]}}"
    above = [_ABOVE[mark] for mark in marks if mark in _ABOVE]
    if above and base in "ij":
        body = f"\\{base}"
    for k, (in_text, in_math) in enumerate(above):
        if in_text and k == 0 and base.isascii() and base.isalpha():
            body = f"{in_text}{{{body}}}"
        else:
            nucleus = body if body.startswith(r"\ensuremath") else rf"\mbox{{{body}}}"
            body = _math(f"{in_math}{{{nucleus}}}")
    for mark in marks:
        body = _ATTACHED.get(mark, "%s") % body
    if _HORN in marks:
        height = ".35ex" if base.isupper() else "-.2ex"
        body = rf"\mbox{{{body}\kern-.17em\raisebox{{{height}}}{{'}}\kern-.06em}}"
    return body


@cache
def _symbol(c: str) -> str | None:
    if c in _SYMBOLS or " " <= c <= "~":
        return _SYMBOLS.get(c, c)
    if unicodedata.category(c)[0] in "CM":
        return None
    if _tag(c) == "<fraction>":
        top, bottom = unicodedata.normalize("NFKC", c).split("⁄")
        return _math(rf"\frac{{{top}}}{{{bottom}}}")
    code = get_builtin_uni2latex_dict().get(ord(c))
    if code and _KERNEL.issuperset(re.findall(r"\\([a-zA-Z]+)", code)):
        return code + "{}" if re.search(r"\\[a-zA-Z]+$", code) else code
    if (simpler := unicodedata.normalize("NFKC", c)) == c:
        return None
    lacking: set[str] = set()
    code = as_latex(simpler, lacking)
    return None if lacking else _styled(code, c) if _tag(c) == "<font>" else code


def _styled(letter: str, c: str) -> str:
    """A letter of one of the mathematical alphabets."""
    name, capital = unicodedata.name(c), re.fullmatch("[A-Z]", letter)
    if "DOUBLE-STRUCK" in name and capital:
        return _in_font("msb", letter)
    if "SCRIPT" in name and capital:
        return _math(rf"\mathcal{{{letter}}}")
    if ("FRAKTUR" in name or "BLACK-LETTER" in name) and letter.isalpha():
        return _in_font("euf", letter)
    bold = "BOLD" in name or "DOUBLE-STRUCK" in name
    return rf"\textbf{{\boldmath {letter}}}" if bold else rf"\textit{{{letter}}}"
