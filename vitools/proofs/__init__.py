"""Prove an inequality about a method for every operator of a class, or break it.

A float is read as the short fraction or decimal that lies within rounding of it, so 0.1 is 1/10
and 1 − 0.9² is 19/100. A proof states its claim with the numbers as they were read.
"""

from ._check import check, worst_case
from ._classes import Cocoercive, Minty, Monotone
from ._examples import Counterexample
from ._model import Model
from ._proof import Proof
from ._search import search
from ._verdicts import Verdict, WorstCase

__all__ = [
    "Cocoercive",
    "Counterexample",
    "Minty",
    "Model",
    "Monotone",
    "Proof",
    "Verdict",
    "WorstCase",
    "check",
    "search",
    "worst_case",
]
