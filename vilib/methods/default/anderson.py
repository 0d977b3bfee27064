"""Extragradient steps of adaptive length, with safeguarded Anderson acceleration.

The step is Korpelevich's (1976), and the mixing is Anderson's (1965). The envelope that safeguards
it is like that of Zhang, O'Donoghue and Boyd (2020). The book's chapter on the default method
derives all three. What it calls a step's strain is here the estimate of λL, the step times F's
local Lipschitz constant.
"""

import math
from collections.abc import Generator
from itertools import count
from typing import Any

import numpy as np

from vinumerics.arrays import EPS, Prox, Vector, as_number, norm
from vinumerics.constraints import LinearConstraints
from vinumerics.linalg.mixing import Mixer
from vinumerics.scaling.diagonal import Scaling

from ..._core.oracle import HintedStep, Oracle, Steps
from ..._core.start import finite_start, projection_in, prox_in
from ...errors import NonFiniteError
from .._base import BuiltIn
from ._units import Units

# A step is refused above this estimate of λL. Below 1, it approaches every solution.
_MOST_SAFE = 0.9
# A step that has to change is set so that the estimate becomes this.
_AIM = 0.6
# Below this estimate a step is needlessly short.
_TOO_SHORT = 0.25
# A step grows as if the estimate were at least this, since it is 0 where F is flat.
_LEAST_ESTIMATE = 0.05
# The first step moves x by this share of its length.
_FIRST_MOVE = 0.01
# Steps stay between this and its reciprocal, so that their products with F are floats.
_LONGEST_STEP = 1e290
# The most steps for which growth is put off.
_LONGEST_WAIT = 64
# A move is halved at most this often, by when it is below the last digit of x.
_HALVINGS = 60
# The run ends after this many steps in a row that change only the last digits of x.
_STILL_STEPS = 20
# An order of magnitude: the gain that counts as progress, the most by which a step is cut at once,
# and how many plain steps long a jump may always be.
_ORDER = 10

AT_ROUNDING = "the steps have shrunk to rounding level"


class Anderson(BuiltIn):
    """Extragradient steps of adaptive length, extrapolated by safeguarded Anderson mixing.

    It takes any C and g, needs no step size, evaluates F only in C and backs off where F is not
    finite. An extrapolated point is kept only while its residual per unit of step stays under a
    summable envelope; otherwise the plain extragradient step is taken. The step grows where F
    flattens, but with mixing by at most 16 more digits once that residual has lost 16 and meets the
    tolerance. So the steps are bounded, and the envelope bounds the natural residual too. The trace
    has step and accelerated.

    Args:
        memory: How many past steps to mix. The default is up to 40, and 5 for very long vectors.
    """

    def __init__(self, memory: int | None = None) -> None:
        self.memory = None if memory is None else int(as_number(memory, "memory", minimum=0))

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        if blocked := (yield from self.run(oracle, x, patience=math.inf, rescale=False)):
            raise blocked
        return AT_ROUNDING

    def run(
        self,
        oracle: Oracle,
        x: Vector,
        *,
        patience: float,
        rescale: bool,
        C: LinearConstraints | None = None,
    ) -> Generator[HintedStep, None, NonFiniteError | None]:
        """Step until rounding prevails or `patience` steps fail to gain a digit.

        If the set is given as a polyhedron C, its uneven units are evened out, and with `rescale`
        those of F too. It returns the error, if points where F is not finite barred the way.
        """
        units, memory = Units(oracle, x, C), self.memory
        end = yield from anderson_steps(oracle, x, units, memory, patience=patience, probe=rescale)
        return end if isinstance(end, NonFiniteError) else None


def anderson_steps(
    oracle: Oracle, x: Vector, units: Units, memory: int | None, *, patience: float, probe: bool
) -> Generator[HintedStep, None, str | NonFiniteError]:
    """`Anderson.run`, which returns why it ended. `probe` spends calls of F to find its units."""
    x, u = finite_start(oracle, x, units.of_set)
    extragradient = _Extragradient(oracle, x, u, units.for_first_order(x, u, probe=probe))
    # n + 1 points determine an affine map. For long vectors, mixing must not cost far more than F.
    usual = min(x.size + 2, max(5, min(40, 400_000 // x.size)))
    mixer = Mixer(x.size, usual if memory is None else memory)
    y, residual = extragradient.predict(x, u)
    # `lowest` is the least residual since the last plain step.
    first = lowest = milestone = residual
    milestone_at = mixed = negligible = 0
    reach, small = 0.0, min(EPS * first, oracle.tol or math.inf)
    for k in count():
        step_before = extragradient.step
        image = extragradient.correct(x, u, y)
        displacement = image - x
        reach = max(reach, _ORDER * extragradient.length(displacement))
        displacement *= extragradient.weights
        if extragradient.step != step_before:
            # Another step is another map, of which the past steps say nothing.
            mixer.clear()
        accelerated = False
        if (proposal := mixer.extrapolate(image, displacement)) is not None:
            # Where F is nearly flat a secant points very far away, so a jump is cut back to
            # `reach`, which grows only while such jumps succeed.
            shortening = reach / max(reach, extragradient.length(proposal - image))
            # The second bound is generous, but its sum is finite, which the proof needs.
            envelope = min(2 * lowest, 1e6 * first / (mixed + 1) ** 1.1)
            if shortening < 1:
                proposal = image + shortening * (proposal - image)
                envelope = min(envelope, lowest)
            if trial := extragradient.attempt(proposal, envelope):
                (x, u, y, residual), accelerated = trial, True
                mixed += 1
            else:
                mixer.clear()
            if shortening < 1:
                reach *= 2 if accelerated else 0.25
        if not accelerated:
            x, u = extragradient.advance(x, image)
            y, residual = extragradient.predict(x, u)
            lowest = residual
        lowest = min(lowest, residual)
        # The proof for mixed steps needs a bound. None that is set at the start suits every scale,
        # so it is set when the residual first becomes small, as the envelope ensures that it will.
        if mixed and residual <= small:
            extragradient.longest = min(extragradient.longest, extragradient.step / EPS)
        yield HintedStep(x, step=extragradient.step, accelerated=accelerated)
        if residual < milestone / _ORDER:
            milestone, milestone_at, extragradient.blocked = residual, k, None
        still = extragradient.length(x - y) <= 4 * EPS * extragradient.length(x)
        negligible = negligible + 1 if still else 0
        if negligible > _STILL_STEPS:
            return extragradient.blocked or AT_ROUNDING
        if k - milestone_at > patience:
            break
    return f"{patience:,} steps did not cut the residual to a tenth"


class _Extragradient:
    """The extragradient map, with a step that follows the local Lipschitz constant."""

    def __init__(self, oracle: Oracle, x: Vector, u: Vector, units: Scaling | None) -> None:
        self._oracle, self._project = oracle, projection_in(oracle, units)
        self._prox: Prox = oracle.prox
        # In uneven units, each variable's step is λ·metric, and lengths are of weights·x.
        self._metric: Any = 1.0
        self.weights: Any = 1.0
        if units is not None:
            self._metric, self.weights = units.columns / units.rows, 1 / units.columns
            self._prox = prox_in(oracle, oracle.problem.g, np.sqrt(self._metric))
        self.step = _FIRST_MOVE * (self.length(x) or 1.0) / (self.length(u * self._metric) or 1.0)
        self.longest = _LONGEST_STEP
        #: The latest error from a point where F was not finite.
        self.blocked: NonFiniteError | None = None
        # The step grows after a streak of `_wait` short ones, by the largest estimate among them.
        # Each change voids the mixer's memory, so the wait doubles whenever growth is taken back.
        self._wait, self._streak, self._largest, self._grew = 1, 0, 0.0, False

    def predict(self, x: Vector, u: Vector) -> tuple[Vector, float]:
        """The forward point y, and the residual that it measures."""
        y = self._forward(x, u)
        return y, self.length(x - y) / self.step

    def correct(self, x: Vector, u: Vector, y: Vector) -> Vector:
        """The extragradient point, after any change that the step needs."""
        if self._streak >= self._wait:
            self.step = min(self.step * _AIM / max(self._largest, _LEAST_ESTIMATE), self.longest)
            self._streak, self._largest, self._grew = 0, 0.0, True
            y = self._forward(x, u)
        while 1 / _LONGEST_STEP < self.step < math.inf:
            try:
                v = self._oracle.F.nearest(y, u)
            except NonFiniteError as error:
                self.blocked, estimate = error, 2.0
            else:
                image = self._forward(x, v)
                estimate = self._estimate(x - y, image - y, u - v)
                if estimate <= _MOST_SAFE:
                    short = estimate < _TOO_SHORT
                    self._streak = self._streak + 1 if short else 0
                    self._largest = max(self._largest, estimate) if short else 0.0
                    return image
            self.step *= max(1 / _ORDER, _AIM / estimate)
            self._wait = min(2 * self._wait, _LONGEST_WAIT) if self._grew else self._wait
            self._streak, self._largest, self._grew = 0, 0.0, False
            y = self._forward(x, u)
        return x

    def attempt(self, x: Vector, envelope: float) -> tuple[Vector, Vector, Vector, float] | None:
        """x's projection, and F, y and the residual there, if that is small enough."""
        x = self._project(x)
        if not math.isfinite(norm(x)):
            return None
        try:
            u = self._oracle.F(x)
        except NonFiniteError:
            return None
        y, residual = self.predict(x, u)
        return (x, u, y, residual) if residual <= envelope else None

    def advance(self, x: Vector, target: Vector) -> tuple[Vector, Vector]:
        """The target and F there, or as far towards it as F stays finite."""
        for _ in range(_HALVINGS):
            try:
                return target, self._oracle.F(target)
            except NonFiniteError as error:
                self.blocked, target = error, (x + target) / 2
        return x, self._oracle.F(x)

    def length(self, move: Vector) -> float:
        return norm(move if isinstance(self.weights, float) else move * self.weights)

    def _forward(self, x: Vector, u: Vector) -> Vector:
        # In this order NumPy reuses the temporary, which matters for very long vectors.
        return self._prox(u * -(self.step * self._metric) + x, self.step)

    def _estimate(self, predicted: Vector, corrected: Vector, change: Vector) -> float:
        """Of λL: λ‖u − v‖/‖x − y‖ in the interior of C, but blind to changes that C absorbs.

        The step is Fejér monotone if 2λ⟨u − v, x⁺ − y⟩ < ‖x − y‖² + ‖x⁺ − y‖², and that is
        when this estimate is below 1.
        """
        if not isinstance(self.weights, float):
            change = change * self._metric * self.weights**2
        work = self.step * (change @ corrected)
        if work <= 0:
            return 0.0
        ahead, back = self.length(predicted), self.length(corrected)
        return math.sqrt(max(2 * work - back * back, 0.0)) / ahead if ahead else 0.0
