"""Named problems, each with a start, a source and a known solution.

Every function here returns an `Entry`; `entries()` builds them all at their standard sizes.
"""

from collections.abc import Callable

from .classics import cournot, hphard, kojima_shindo, matrix_game, obstacle, river_basin, sun
from .designed import friction, many_solutions, mixed, pseudomonotone, rotation
from .entry import Entry
from .papers import (
    khoa_thang_5_1,
    khoa_thang_5_2,
    khoa_thang_5_3,
    khoa_thang_test_3,
    li_zhu_postolache_4_1,
    li_zhu_postolache_4_2,
)

__all__ = [
    "Entry",
    "cournot",
    "entries",
    "friction",
    "hphard",
    "khoa_thang_5_1",
    "khoa_thang_5_2",
    "khoa_thang_5_3",
    "khoa_thang_test_3",
    "kojima_shindo",
    "li_zhu_postolache_4_1",
    "li_zhu_postolache_4_2",
    "many_solutions",
    "matrix_game",
    "mixed",
    "obstacle",
    "pseudomonotone",
    "river_basin",
    "rotation",
    "sun",
]

_STANDARD: tuple[Callable[[], Entry], ...] = (
    hphard,
    obstacle,
    river_basin,
    khoa_thang_5_2,
    khoa_thang_test_3,
    cournot,
    sun,
    matrix_game,
    rotation,
    mixed,
    many_solutions,
    pseudomonotone,
    kojima_shindo,
    li_zhu_postolache_4_1,
    li_zhu_postolache_4_2,
    khoa_thang_5_1,
    khoa_thang_5_3,
)


def entries() -> dict[str, Entry]:
    """The catalogue at its standard sizes, without `friction`, which has no certificate."""
    built = {build.__name__: build() for build in _STANDARD}
    return {"hphard_simplex": hphard(simplex=True)} | built
