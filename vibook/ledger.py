"""The ledger and the errata, gathered from the verdicts of executed notebooks."""

from collections import Counter
from collections.abc import Mapping

from .claims import CITED, CORRECTED, FALSE, UNJUDGED, VERDICTS, register
from .notebooks import Notebook, records

Record = dict[str, str]
GROUNDS = ("proved in the text", "certified", "checked on runs")


def gather(executed: Mapping[str, Notebook], kind: str) -> list[Record]:
    return [
        record | {"page": page, "link": f"{page.removeprefix('book/')}.html#{record['anchor']}"}
        for page, notebook in executed.items()
        for record in records(notebook, kind)
    ]


def verdicts(executed: Mapping[str, Notebook]) -> dict[str, Record]:
    """The evidence for each registered claim. Raises unless each has exactly one cell."""
    found = gather(executed, "claim")
    counts = Counter(record["claim"] for record in found)
    keys = [f"{paper}/{item}" for paper, entry in register().items() for item in entry["claims"]]
    if wrong := [f"{key} has {counts[key]}" for key in keys if counts[key] != 1]:
        raise ValueError(f"every claim needs exactly one cell of evidence: {', '.join(wrong)}")
    return {record["claim"]: record for record in found}


def counterexamples(executed: Mapping[str, Notebook]) -> dict[str, Record]:
    """The erratum of each claim that fails as printed. Raises if one has none.

    It has the claim's own key, unless the register names another under `errata`.
    """
    known, found = {record["erratum"]: record for record in gather(executed, "erratum")}, {}
    for key, record in verdicts(executed).items():
        if record["verdict"] in (CORRECTED, FALSE):
            paper, _, item = key.partition("/")
            name = f"{paper}/{register()[paper].get('errata', {}).get(item, item)}"
            if name not in known:
                raise ValueError(f"{key} fails as printed, but there is no erratum {name}")
            found[key] = known[name]
    return found


def totals(executed: Mapping[str, Notebook]) -> str:
    """Each paper's title, and how many of its claims got each verdict."""
    counts = Counter((key.split("/")[0], r["verdict"]) for key, r in verdicts(executed).items())
    lines = []
    for paper, entry in register().items():
        badges = [
            f'<span class="{_badge(verdict)}">{verdict}: {counts[paper, verdict]}</span>'
            for verdict in VERDICTS
            if counts[paper, verdict]
        ]
        heading = f"[**{entry['title']}**](#ledger-{paper}), by {entry['authors']}"
        lines += [f"{heading}: {len(entry['claims'])} claims.", " ".join(badges)]
    return "\n\n".join(lines)


def _badge(verdict: str) -> str:
    return f"badge-verdict verdict-{VERDICTS.index(verdict)}"


def _heading(entry: Mapping[str, str]) -> str:
    return f"## {entry['name']}\n\n*{entry['title']}*, by {entry['authors']}."


def grounds(executed: Mapping[str, Notebook]) -> dict[str, dict[str, str]]:
    """For each claim, what its verdict rests on, with a link to each."""
    certified = {r["certificate"]: r["link"] for r in gather(executed, "certificate")}
    found = {}
    for key, record in verdicts(executed).items():
        paper, _, item = key.partition("/")
        proof = register()[paper]["proofs"].get(item)
        was_run = record["verdict"] not in (CITED, UNJUDGED)
        links = [proof and f"#{proof}", certified.get(key), was_run and record["link"]]
        found[key] = {name: link for name, link in zip(GROUNDS, links, strict=True) if link}
    return found


def ledger(executed: Mapping[str, Notebook]) -> str:
    evidence, support, lines = verdicts(executed), grounds(executed), []
    faults = counterexamples(executed)
    for paper, entry in register().items():
        lines += [f"\n(ledger-{paper})=", _heading(entry), ""]
        lines += ["| Claim | Verdict and evidence |", "| :-- | :-- |"]
        for item, (label, statement) in entry["claims"].items():
            record = evidence[f"{paper}/{item}"]
            verdict, target = record["verdict"], faults.get(f"{paper}/{item}", record)["link"]
            badge = f'<a class="{_badge(verdict)}" href="{target}">{verdict}</a>'
            # Sphinx resolves a link to a label, and so fails if the proof is not there.
            links = " ".join(
                f"[{name}]({link})" if link[0] == "#" else f'<a href="{link}">{name}</a>'
                for name, link in support[f"{paper}/{item}"].items()
            )
            basis = f' <span class="grounds">{links}</span>' if links else ""
            lines.append(f"| **{label}.** {statement} | {badge} {record['note']}{basis} |")
    return "\n".join(lines)


def errata(executed: Mapping[str, Notebook]) -> str:
    found, lines = gather(executed, "erratum"), []
    for paper, entry in register().items():
        lines.append(_heading(entry))
        for record in found:
            if record["erratum"].startswith(f"{paper}/"):
                link = f'<a href="{record["link"]}">The cell that runs this counterexample.</a>'
                kind = f"*{record['kind'].capitalize()}.*" if record["kind"] else ""
                lines += [f"### {record['title']}", f"{kind} {link}", record["body"]]
    return "\n\n".join(lines)
