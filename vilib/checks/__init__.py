"""Inequalities along a trace: evidence for a lemma, never a proof.

`inequality` and `fejer` serve any method. Each paper's lemmas are in a module of its
own, such as `vilib.checks.khoa_thang`.
"""

from functools import partial

from .._aliases import attribute
from . import anh_thach_kim, khoa_thang, li_zhu_postolache, tang_wang, thang_khoa_tuyet
from .core import Check, fejer, inequality, inner, length, squared

__all__ = [
    "Check",
    "anh_thach_kim",
    "fejer",
    "inequality",
    "inner",
    "khoa_thang",
    "length",
    "li_zhu_postolache",
    "search",
    "squared",
    "tang_wang",
    "thang_khoa_tuyet",
    "worst_case",
]

__getattr__ = partial(attribute, __name__)
