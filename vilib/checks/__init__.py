"""Inequalities along a trace: evidence for a lemma, never a proof.

`inequality` and `fejer` serve any method. Each paper's lemmas are in a module of its own, such
as `vilib.checks.khoa_thang`.
"""

from .core import Check, fejer, inequality, inner, squared

__all__ = ["Check", "fejer", "inequality", "inner", "squared"]
