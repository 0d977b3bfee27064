"""Exact certificates for the papers' inequalities, as the ledger records them."""

import html
from collections.abc import Mapping

from IPython.display import display

from vitools.proofs import Verdict

from .claims import one_line, register, show, withhold


def certify(
    key: str,
    note: str,
    proved: Mapping[str, Verdict],
    *,
    overstated: Mapping[str, Verdict],
    refuted: Mapping[str, Verdict] | None = None,
) -> None:
    """Record that a claim's one-step inequalities have certificates, and show them folded.

    Args:
        key: The claim's row in the ledger.
        note: What was certified, and at which parameters.
        proved: The verdict on each inequality, under its name. Each proof is verified again.
        overstated: The verdict on each slightly false version. None may follow from the hypotheses.
        refuted: The verdict on each false printed form, which must have a counterexample.
    """
    if not proved or not overstated:
        raise ValueError(f"{key}: a certificate needs an inequality, and a control")
    for name, verdict in proved.items():
        if verdict.proof is None or not verdict.proof.verify():
            return withhold(f"{key}: {name} is {verdict}")
    for name, verdict in overstated.items():
        if verdict or not verdict.margin < -1e-7:
            return withhold(f"{key}: this control should fail, but it holds: {name}")
    folds = {f"The proof of {name}": str(verdict.proof) for name, verdict in proved.items()}
    for name, verdict in (refuted or {}).items():
        if verdict.counterexample is None:
            return withhold(f"{key}: {name} is {verdict}")
        folds[f"The counterexample found to {name}"] = f"{verdict}\n{verdict.counterexample}"

    paper, _, item = key.partition("/")
    text = f"**{register()[paper]['claims'][item][0]}: certified.** {one_line(note)}"
    controls = "; ".join(overstated)
    text += f"\n\n*Controls, which do not follow from the same hypotheses:* {controls}."
    show("verdict certificate", text, {"certificate": key, "anchor": f"certificate-{paper}-{item}"})
    markup = "".join(
        f"<details><summary>{html.escape(title)}</summary>"
        f'<pre tabindex="0">{html.escape(body)}</pre></details>'
        for title, body in folds.items()
    )
    # An inequality can have many certificates, so nbval sees only their names.
    markup = f'<div class="folded-proofs">{markup}</div>'
    display({"text/html": markup, "text/plain": "\n".join(folds)}, raw=True)
