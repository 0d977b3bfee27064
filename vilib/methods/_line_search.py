"""The forward step y = prox(x − λu) that most methods begin with, and rules for its λ."""

from collections.abc import Iterator

from vinumerics.arrays import Vector, norm

from .._core.oracle import Oracle
from ..errors import NonFiniteError, SubproblemError
from ._base import Schedule, Sequence, parameter, shrink_factor


class Armijo:
    """Backtracking, for use as `step=` when no Lipschitz constant is known.

    It takes the first λ among initial·shrinkᵐ, m = 0, 1, …, with λ‖u − v‖ ≤ sigma·‖x − y‖, where
    u ∈ F(x), y = prox(x − λu) and v ∈ F(y). It also backs off where F is not finite.
    """

    def __init__(self, initial: Sequence = 1.0, shrink: float = 0.5, sigma: float = 0.5) -> None:
        self.initial = Schedule(initial, "initial", positive=True)
        self.shrink = shrink_factor(shrink)
        self.sigma = parameter(sigma, "sigma", below=1)

    def __repr__(self) -> str:
        return f"Armijo({self.initial}, {self.shrink:g}, {self.sigma:g})"


StepRule = Sequence | Armijo


def step_rule(step: StepRule) -> Schedule | Armijo:
    return step if isinstance(step, Armijo) else Schedule(step, "step", positive=True)


def shrinking(first: float, factor: float) -> Iterator[float]:
    """The trial lengths of a line search, which fails rather than run for ever."""
    for m in range(10_000):
        if factor**m < 1e-30:
            break
        yield first * factor**m
    raise SubproblemError("the line search found no step, however short")


def forward_step(
    rule: Schedule | Armijo, oracle: Oracle, k: int, x: Vector, u: Vector
) -> tuple[float, Vector, Vector]:
    """The step λ, the point y = prox(x − λu), and the member v of F(y) nearest to u."""
    if isinstance(rule, Schedule):
        step = rule(k)
        y = oracle.prox(x - step * u, step)
        return step, y, oracle.F.nearest(y, u)
    trials = shrinking(rule.initial(k), rule.shrink)
    blocked = None
    while True:
        try:
            step = next(trials)
            y = oracle.prox(x - step * u, step)
            v = oracle.F.nearest(y, u)
        except NonFiniteError as error:
            blocked = error
            continue
        except SubproblemError as error:
            raise blocked or error from None
        if step * norm(u - v) <= rule.sigma * norm(x - y):
            return step, y, v
