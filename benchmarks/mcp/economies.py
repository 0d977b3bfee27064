"""General equilibria with production by linear activities."""

from typing import Any

import numpy as np

from .model import Model, table

# One column for each activity. The goods are capital at the end of the period, nondurables,
# durables, capital at its beginning, and skilled and unskilled labour.
_SCARF_ACTIVITIES = """
    4 4 1.6 1.6 1.6 .9 7 8
    0 0 6 8 7 0 0 0
    4 3.5 0 0 0 0 0 0
    -5.3 -5 -2 -2 -2 -1 -4 -5
    -2 -1 -2 -4 -1 0 -3 -2
    -1 -6 -3 -1 -8 0 -1 -8
"""
# One row for each domestic activity. The goods are agriculture, food, textiles, housing services,
# entertainment, housing and capital at the end of the period, steel, coal, lumber, housing and
# capital at its beginning, labour and foreign exchange.
_HANSEN_ACTIVITIES = """
    5 -.9 -.2 -1 0 0 .4 -.2 -1 -.5 0 -.5 -.4 0
    -3.5 5 -.5 -2 0 0 1.3 -.4 -.1 -.4 0 -1.5 -.2 0
    -.1 -.1 2 -2 0 0 1.2 -.2 -.1 -.3 0 -1.5 -.2 0
    0 0 -.1 2 0 .32 0 -.1 -1 -.3 -.4 -.1 -.02 0
    -.7 -.8 -.1 -2 4 0 0 0 0 0 0 -.1 -.4 0
    0 0 -.8 -.4 0 .8 1.1 -1 0 -3 0 -1.5 -.3 0
    0 0 -.4 -1.8 0 0 6 -2 -.2 -.2 0 -2.5 -.1 0
    0 0 -.1 -1.6 0 0 1.8 2 -1 -.2 0 -2.5 -.1 0
    0 0 -.1 -.8 0 0 1.2 -.5 2 -.5 0 -1.5 -.4 0
    0 0 -.1 -.2 0 0 .4 -.2 -.2 1 0 -.5 -.4 0
    0 0 0 0 0 0 .9 0 0 0 0 -1 0 0
    0 0 0 0 0 .36 0 0 0 0 -.4 0 0 0
"""


def scarfmcp() -> Model:
    """Scarf and Hansen's economy of six goods (1973), read from the GAMS model library."""
    endowments = np.zeros((6, 5))
    endowments[2:] = table("1 2 1.5 1 2 \n 3 .1 2 1 6 \n 5 .1 6 .1 .1 \n .1 7 .1 8 .5")
    tastes = np.zeros((6, 5))
    tastes[:3] = table("4 .4 2 5 3 \n 2 4 2 5 4 \n 3.2 1 1.5 4.5 2")
    tastes[4:] = table(".2 0 .5 0 0 \n 0 .6 0 .2 .2")
    elasticity, incomes = np.array([1.2, 1.6, 0.8, 0.5, 0.6]), endowments.sum(axis=0)
    return _economy(table(_SCARF_ACTIVITIES), endowments, tastes, elasticity, incomes, fixed=14)


def hansmcp() -> Model:
    """Scarf and Hansen's economy of 14 goods (1973), read from the GAMS model library."""
    traded, world_price = [0, 1, 2, 6, 7, 8, 9], np.array([0.5, 0.4, 0.8, 1.2, 0.6, 0.7, 0.4])
    imports, exports = np.zeros((2, 14, 7))
    for trade, sign in ((imports, 1), (exports, -1)):
        trade[traded, range(7)], trade[13] = sign, -sign * world_price
        trade[[3, 11, 12]] = -np.outer([0.4, 0.2, 0.04], [1, 0.5, 0.5, 1, 1, 1, 1])
    exports[3, 0] = -0.2
    endowments, tastes = np.zeros((2, 14, 4))
    endowments[10:13] = table("2 .4 0 .8 \n 3 2 0 7.5 \n .6 .8 1 .6")
    tastes[:4] = table(".1 .2 .3 .1 \n .2 .2 .2 .2 \n .1 .1 .3 .1 \n .1 .1 .1 .1")
    tastes[4:7] = table(".1 .1 .1 .1 \n .3 .1 0 .1 \n .1 .2 0 .3")
    activities = np.hstack([table(_HANSEN_ACTIVITIES).T, imports, exports])
    return _economy(activities, endowments, tastes, np.ones(4), np.ones(4), fixed=0)


def kehoe() -> Model:
    """Kehoe's economy with three equilibria (1985), recalled. One of them has equal prices."""
    tastes = table(".52 .86 .5 .06 \n .4 .1 .2 .25 \n .04 .02 .2975 .0025 \n .04 .02 .0025 .6875")
    activities, endowments = table("6 -1 \n -1 3 \n -4 -1 \n -1 -1"), np.diag([5.0, 5, 40, 40])
    return _economy(activities, endowments, tastes, np.ones(4), np.ones(4), fixed=0)


def _economy(
    activities: Any, endowments: Any, tastes: Any, elasticity: Any, incomes: Any, *, fixed: int
) -> Model:
    """Consumers with a constant elasticity of substitution, one to a column of `tastes`.

    The variables are prices, activity levels and incomes, and the one numbered `fixed` is the
    numeraire. The second and third starts are our own: a tenth of the first, and ten times it.
    """
    goods, sectors = activities.shape
    shares, consumed = tastes / tastes.sum(axis=0), tastes.any(axis=1)

    def F(x: Any) -> Any:
        price, level, income = np.split(x, [goods, goods + sectors])
        # A good that nobody consumes may be free, and zero has no negative power.
        paid = np.where(consumed, price, 1)[:, None]
        basket = shares * paid**-elasticity
        demand = basket @ (income / (basket * paid).sum(axis=0))
        surplus = activities @ level + endowments.sum(axis=1) - demand
        return np.concatenate([surplus, -price @ activities, income - price @ endowments])

    start = np.append(np.ones(goods + sectors), incomes)
    lower, upper = np.zeros(start.size), np.full(start.size, np.inf)
    lower[:goods] = 1e-5 * consumed
    lower[fixed] = upper[fixed] = start[fixed]
    return Model(F, [np.clip(start * scale, lower, upper) for scale in (1, 0.1, 10)], lower, upper)


def mathiesen() -> Model:
    """Mathiesen's economy (1987), recalled, with our own starts. The wage is the numeraire."""

    def F(x: Any) -> Any:
        level, price, wage, rent = x
        income = 5 * wage + 3 * rent
        goods, labour = level - 0.9 * income / price, 5 - level - 0.1 * income / wage
        return np.array([wage + rent - price, goods, labour, 3 - level])

    starts = [[1, 1, 1, 1], [10, 10, 1, 10], [0, 0.01, 1, 0]]
    return Model(F, starts, [0, 0, 1, 0], [np.inf, np.inf, 1, np.inf], [[3, 6, 1, 5]])
