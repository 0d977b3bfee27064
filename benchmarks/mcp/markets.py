"""Equilibria of single markets: oligopolies, energy and transport."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .model import Model, table

# One row for each brand: the amounts of four ingredients, and the unit cost.
_BRANDS = """
    0 0.5 0 0 0.4
    0.4 0 0.032 0 0.1328
    0 0.5 0 0 0.4
    0.325 0 0 0.15 0.1275
    0.325 0 0 0 0.0975
    0.324 0 0 0.1 0.1172
    0.421 0 0.032 0.075 0.1541
    0.5 0 0 0.1 0.17
    0 0.5 0 0 0.4
    0.25 0.25 0.065 0 0.301
    0 0.5 0 0 0.4
    0 0.5 0 0 0.4
    0 0.325 0 0 0.26
    0.227 0.194 0 0.075 0.2383
"""
# One row for each consumer: four ideal amounts, their weight, a constant and the weight of price.
_CONSUMERS = """
    0 0.0835 0 0.0331 15.13539 -4.42859 3.86546
    0 0.543 0.0075 0.0204 4.62777 -2.04758 1
    0 0.4889 0.0055 0 2.21225 -1.82057 1
    0.479 0.0568 0 0.0725 0 -3.22572 4.07059
    0.3202 0 0.0013 0 0 -2.13139 2.95369
    0 0.1395 0 0 10.58941 -2.75795 1.52444
    0 0.4805 0 0 5.0178 -1.97219 1
    0.0649 0.3759 0.0022 0 3.51912 -2.79767 3.03524
    0 0.3834 0 0 9.10098 -3.17282 3.06484
    0.3431 0.0908 0 0.0695 0 -2.22797 2.60511
    0.0484 0.3229 0.0351 0 10.53417 -5.16751 7.67621
    0.2696 0.0741 0.0005 0.111 0 -4.40669 7.52461
    0.4348 0.0276 0.0013 0.0605 0 -3.08085 5.39522
    0.2634 0 0.0022 0 0 -3.46886 5.77346
    0.3163 0.0581 0 0 0 -2.66754 3.28809
    0.0859 0.0488 0 0.1355 7.46487 -4.11384 4.94403
    0.3197 0.032 0.0424 0.063 0.64571 -1.83466 2.07788
    0.1872 0.7724 0 0.0186 4.8654 -3.56241 1
    0.4398 0.0235 0.023 0.0765 0.53507 -2.31347 3.91686
    0 0.196 0 0.0604 5.31825 -2.28169 1.98819
    0.0242 0.5938 0.0016 0.0002 6.86056 -4.38702 5.20269
    0.0016 0.5157 0.0399 0.0079 5.69439 -1.85474 1
    0.2584 0.0761 0.0024 0.0065 0 -2.75502 4.7539
    0 0.5171 0 0 5.98602 -2.61935 2.34962
    0.1094 0.1291 0 0.0934 14.47467 -2.65956 1
    0.0153 0.2855 0 0 13.5548 -2.95081 1
    0.1851 0.0874 0.0322 0.0903 13.01291 -2.50123 1
    0.1289 0.262 0.1226 0 22.7317 -3.65221 1.96784
    0.0472 0.2513 0.0059 0 5.13727 -2.87451 3.41328
    0.2752 0.0199 0.0003 0.0224 0.07553 -2.78712 5.10606
"""


def nash() -> Model:
    """A Cournot oligopoly of ten firms, read from MCPLIB. The variables are their outputs."""
    unit_cost = np.array([5, 3, 8, 5, 1, 3, 7, 4, 6, 3])
    beta = np.array([1.2, 1, 0.9, 0.6, 1.5, 1, 0.7, 1.1, 0.95, 0.75])
    elasticity = 1.2

    def F(output: Any) -> Any:
        total = output.sum()
        price = (5000 / total) ** (1 / elasticity)
        marginal_cost = unit_cost + (10 * output) ** (1 / beta)
        return marginal_cost - price + output * price / (elasticity * total)

    rising = [1, 1.2, 1.4, 1.6, 1.8, 2.1, 2.3, 2.5, 2.7, 2.9]
    return Model(F, [[1] * 10, [10] * 10, rising, [7, 4, 3, 1, 18, 4, 1, 6, 3, 2]])


def choi() -> Model:
    """Choi's price competition among 14 brands, read from MCPLIB. The eighth price is fixed."""
    brands, consumers = table(_BRANDS), table(_CONSUMERS)
    cost, price_weight = brands[:, 4], -3 * consumers[:, 6:]
    mismatch = ((brands[None, :, :4] - consumers[:, None, :4]) ** 2).sum(axis=2)
    utility = -3 * (consumers[:, 4:5] * mismatch + consumers[:, 5:6])

    def F(price: Any) -> Any:
        odds = np.exp(price_weight * price + utility)
        share = odds / (1 + odds.sum(axis=1, keepdims=True))
        return -(share * (1 + (price - cost) * price_weight * (1 - share))).mean(axis=0)

    lower, upper = cost.copy(), np.full(cost.size, np.inf)
    lower[7] = upper[7] = 0.199
    return Model(F, [np.clip(cost + 0.01, lower, upper)], lower, upper)


def pies() -> Model:
    """Hogan's energy model, read from MCPLIB. The second start is our own.

    The variables are the production of coal (6) and oil (4), shipments of coal, crude, light and
    heavy oil (4 each), the consumers' prices (6), and multipliers of the two resources and of the
    four goods' balances (2 each).
    """
    coal_cost, oil_cost = np.array([5, 6, 8, 4, 5, 7]), np.array([1, 1.5, 1.25, 1.5])
    coal_needs = np.array([[1, 5, 10, 1, 5, 6], [1, 2, 3, 1, 4, 5]])
    oil_needs, resources = np.array([[0, 10, 0, 15], [0, 4, 0, 2]]), np.array([35000, 12000])
    coal_freight, product_freight = table("1 2.5 \n .75 2.75"), table("1 1.2 \n 1 1.5")
    freight_and_refining = table("2 3 \n 4 2") + np.array([6.5, 5])
    light_yield, heavy_yield = np.array([0.6, 0.5]), np.array([0.4, 0.5])
    elasticity = table("-.75 .1 .2 \n .1 -.5 .2 \n .2 .1 -.5")
    base_demand, base_price = np.array([[1000], [1200], [1000]]), np.array([[12], [16], [12]])

    def F(x: Any) -> Any:
        coal, oil, price = x[:6], x[6:10], x[26:32].reshape(3, 2)
        coal_sent, crude_sent, light_sent, heavy_sent = x[10:26].reshape(4, 2, 2)
        rent, coal_value, crude_value, light_value, heavy_value = x[32:].reshape(5, 2)
        demand = base_demand * np.exp(elasticity @ np.log(price / base_price))
        crude_cost, refined = freight_and_refining + crude_value[:, None], crude_sent.sum(axis=0)
        conditions = [
            coal_cost + rent @ coal_needs - coal_value.repeat(3),
            oil_cost + rent @ oil_needs - crude_value.repeat(2),
            coal_freight + coal_value[:, None] - price[0],
            crude_cost - light_yield * light_value - heavy_yield * heavy_value,
            product_freight + light_value[:, None] - price[1],
            product_freight + heavy_value[:, None] - price[2],
            np.array([coal_sent, light_sent, heavy_sent]).sum(axis=1) - demand,
            resources - coal_needs @ coal - oil_needs @ oil,
            coal.reshape(2, 3).sum(axis=1) - coal_sent.sum(axis=1),
            oil.reshape(2, 2).sum(axis=1) - crude_sent.sum(axis=1),
            refined * light_yield - light_sent.sum(axis=1),
            refined * heavy_yield - heavy_sent.sum(axis=1),
        ]
        return np.concatenate([part.ravel() for part in conditions])

    mines = [300, 300, 400, 200, 300, 600]
    shipments = [0, 828, 1016, 84, 2075, 0, 0, 2358, 22, 1223, 1179, 0, 0, 830, 998, 180]
    prices = [11.7, 13.7, 15.8, 16, 11.9, 12.4]
    start = np.concatenate([mines, [1100, 1000, 1300, 1000], shipments, prices, np.ones(10)])
    lower = np.repeat([0, 0.1, 0, -np.inf], [26, 6, 2, 8])
    upper = np.concatenate([mines, [1100, 1200, 1300, 1100], np.full(32, np.inf)])
    return Model(F, [start, np.ones(42)], lower, upper)


def transport() -> Model:
    """Dantzig's transport problem, recalled. Its least cost is the published 153.675."""
    return Model(_shipping(lambda price: 1.0), [np.zeros(11)])


def transport_elastic() -> Model:
    """The same with demands that fall with price. It is recalled, and no figure confirms it."""
    base_price, elasticity = np.array([1.225, 1.153, 1.126]), np.array([1.5, 1.2, 2])
    F = _shipping(lambda price: (base_price / price) ** elasticity)
    return Model(F, [np.repeat([0, 1], [6, 5])], np.repeat([0, 1e-3], [8, 3]))


def _shipping(relative_demand: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """F for six shipments, the prices at two plants and the prices at three markets."""
    freight = 0.09 * table("2.5 1.7 1.8 \n 2.5 1.8 1.4")
    supply, demand = np.array([350, 600]), np.array([325, 300, 275])

    def F(x: Any) -> Any:
        sent, at_plant, at_market = x[:6].reshape(2, 3), x[6:8], x[8:]
        loss = at_plant[:, None] + freight - at_market
        surplus = sent.sum(axis=0) - demand * relative_demand(at_market)
        return np.concatenate([loss.ravel(), supply - sent.sum(axis=1), surplus])

    return F
