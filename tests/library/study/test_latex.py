import re
import shutil
import subprocess
import unicodedata

import pandas as pd
import pytest

from vitools import study

VOWELS = "aăâeêioôơuưy"
TONES = ["", "\u0300", "\u0301", "\u0303", "\u0309", "\u0323"]
VIETNAMESE = [unicodedata.normalize("NFC", vowel + tone) for vowel in VOWELS for tone in TONES]
VIETNAMESE += ["đ", *(letter.upper() for letter in VIETNAMESE), "Đ"]
DRAWN = [
    "Δ λₖ 10⁻⁶ ℓ ∞ ≈ x̄ Thắng",
    "αβγδεζηθικλμνξοπρςστυφχψω ΑΒΓΔΕΖΗΘΙΚΛΜΝΞΟΠΡΣΤΥΦΧΨΩ ϑϕϖϱϵϰ άέήίόύώϊΐἀἁῶ µ Ω",
    "≤≥≠≰∉∄≲⩽⇉⟨⟩±×÷·→↦⇒∅√∑∏∫∇∂∈⊂⊆∪∩∀∃‖∥⊥⊤≪∼≡∝∘′°½⅓…−✓",
    "xᵏ⁺¹ xᵢⱼ ‖x‖₂² Aᵀ xₖ₊₁ eᵅ ℝⁿ₊ ℕ ℒ 𝒞 𝔉 𝐱 𝛌 𝟙 𝔼",
    "x̂ ỹ λ̄ α̃ v⃗ ẋ x̲ x̄̂ ī ∇̃ %̂",
    "Łojasiewicz Mészáros Erdős Dvořák Țăranu Wałęsa Þór «ß»",
    " ".join(VIETNAMESE),
    unicodedata.normalize("NFD", " ".join(VIETNAMESE)),
]
MARKUP = [r"\input{x}", r"\end{tabular}", "^^5cundefined", "$a_b^c$ & 5% #1 {", "[1]", "*", '"a']


def latex(labels):
    return study.to_latex(pd.DataFrame({"label": labels}))


def cell(label):
    return latex([label]).splitlines()[4].removesuffix(r" \\")


def compiled(table, folder, preamble=""):
    """The log. With no PDF written, no font has to be drawn."""
    if not shutil.which("pdflatex") or not shutil.which("kpsewhich"):
        pytest.skip("TeX is not installed")
    if subprocess.run(["kpsewhich", "booktabs.sty"], capture_output=True).returncode:
        pytest.skip("TeX has no booktabs package")
    start = rf"\documentclass{{article}}\usepackage{{booktabs}}{preamble}\begin{{document}}"
    (folder / "table.tex").write_text(start + table + r"\end{document}", "ascii")
    command = ["pdflatex", "-draftmode", "-halt-on-error", "-interaction=batchmode", "table.tex"]
    status = subprocess.run(command, cwd=folder, capture_output=True, timeout=120).returncode
    log = (folder / "table.log").read_text(errors="replace")
    assert status == 0, log[-1500:]
    assert not re.search("Missing character|invalid in math mode", log)
    return log


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("preamble", ["", r"\usepackage[T1]{fontenc}\usepackage{amsmath,amssymb}"])
def test_greek_mathematics_and_names_compile(tmp_path, preamble):
    compiled(latex(DRAWN + MARKUP), tmp_path, preamble)


def test_any_character_compiles(tmp_path):
    blocks = [(0, 0x500), (0x1D00, 0x2C00), (0x3000, 0x3010), (0xD800, 0xD802), (0xFB00, 0xFB07)]
    blocks += [(0xFE00, 0xFF60), (0x1D400, 0x1D800)]
    labels = [
        "".join(f"x{chr(code)}" for code in range(start, min(start + 64, end)))
        for first, end in blocks
        for start in range(first, end, 64)
    ]
    table = pd.DataFrame({"label": [*labels, "a" + 500 * "\u0301", "\u0301"]}, dtype=object)
    with pytest.warns(UserWarning, match="lack"):
        compiled(study.to_latex(table), tmp_path)


def test_no_accent_is_lost():
    assert len({cell(letter) for letter in VIETNAMESE}) == len(VIETNAMESE) == 146
    assert cell(DRAWN[-1]) == cell(DRAWN[-2])


@pytest.mark.parametrize(
    ("label", "expected"),
    [
        ("10⁻⁶", r"10\textsuperscript{\ensuremath{-}6}"),
        ("λₖ", r"\ensuremath{\lambda}\textsubscript{k}"),
        ("x̄", r"\={x}"),
        ("x″", r"x\ensuremath{''}"),
        ("1⅓", r"1\ensuremath{\frac{1}{3}}"),
        ("Li–Zhu --fast", "Li--Zhu -{}-fast"),
        ("＼input｛x｝", r"\textbackslash{}input\{x\}"),
    ],
)
def test_how_labels_are_written(label, expected):
    assert cell(label) == expected


def test_a_character_with_no_glyph_is_shown_and_reported():
    with pytest.warns(UserWarning, match="'中'"):
        assert cell("a中") == "a{[}U+4E2D{]}"
