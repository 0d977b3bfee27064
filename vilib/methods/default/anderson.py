"""The default when only F is given: adaptive extragradient with Anderson acceleration."""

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
from ._probing import first_order_units

# The strain of a step is about λL. Below 1, the extragradient step approaches every solution.
_MOST_STRAIN, _AIMED_STRAIN, _LEAST_STRAIN = 0.9, 0.6, 0.25


class Anderson(BuiltIn):
    """Extragradient steps of adaptive length, extrapolated by safeguarded Anderson mixing.

    It takes any C and g, needs no step size, evaluates F only in C and backs off where F is not
    finite. An extrapolated point is kept only while its residual per unit of step stays under a
    summable envelope; otherwise the plain extragradient step is taken. The envelope bounds the
    natural residual only if the steps stay bounded, and they grow freely where F flattens. The
    trace has step and accelerated.

    Args:
        memory: How many past steps to mix. The default is up to 40, and 5 for very long vectors.
    """

    def __init__(self, memory: int | None = None) -> None:
        self.memory = None if memory is None else int(as_number(memory, "memory", minimum=0))

    def __call__(self, oracle: Oracle, x: Vector) -> Steps:
        if blocked := (yield from self.run(oracle, x, patience=math.inf, rescale=False)):
            raise blocked
        return "the steps have shrunk to rounding level"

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
        x, u = finite_start(oracle, x, C)
        units = None if C is None else first_order_units(oracle, x, u, C, probe=rescale)
        extragradient = _Extragradient(oracle, x, u, units)
        memory = min(x.size + 2, max(5, min(40, 400_000 // x.size)))
        mixer = Mixer(x.size, memory if self.memory is None else self.memory)
        y, residual = extragradient.predict(x, u)
        first = lowest = milestone = residual
        milestone_at = mixed = negligible = 0
        reach = 0.0
        for k in count():
            step_before = extragradient.step
            image = extragradient.correct(x, u, y)
            displacement = image - x
            reach = max(reach, 10 * extragradient.length(displacement))
            displacement *= extragradient.weights
            if extragradient.step != step_before:
                mixer.clear()
            accelerated = False
            if (proposal := mixer.extrapolate(image, displacement)) is not None:
                # Where F is nearly flat a secant points very far away, so jumps must earn length.
                shortening = reach / max(reach, extragradient.length(proposal - image))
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
            yield HintedStep(x, step=extragradient.step, accelerated=accelerated)
            if residual < milestone / 10:
                milestone, milestone_at, extragradient.blocked = residual, k, None
            still = extragradient.length(x - y) <= 4 * EPS * extragradient.length(x)
            negligible = negligible + 1 if still else 0
            if negligible > 20:
                return extragradient.blocked
            if k - milestone_at > patience:
                break
        return None


class _Extragradient:
    """The extragradient map, with a step that follows the local Lipschitz constant."""

    def __init__(self, oracle: Oracle, x: Vector, u: Vector, units: Scaling | None) -> None:
        self._oracle, self._project = oracle, projection_in(oracle, units)
        self._prox: Prox = oracle.prox
        self._metric: Any = 1.0
        self.weights: Any = 1.0
        if units is not None:
            self._metric, self.weights = units.columns / units.rows, 1 / units.columns
            self._prox = prox_in(oracle, oracle.problem.g, np.sqrt(self._metric))
        self.step = 0.01 * (self.length(x) or 1.0) / (self.length(u * self._metric) or 1.0)
        self.blocked: NonFiniteError | None = None
        # Every change of step voids the mixer's memory, so growth waits longer after each regret.
        self._wait, self._calm, self._calm_strain, self._grew = 1, 0, 0.0, False

    def predict(self, x: Vector, u: Vector) -> tuple[Vector, float]:
        """The forward point y, and the residual that it measures."""
        y = self._forward(x, u)
        return y, self.length(x - y) / self.step

    def correct(self, x: Vector, u: Vector, y: Vector) -> Vector:
        """The extragradient point, after any change that the step needs."""
        if self._calm >= self._wait:
            self.step = min(self.step * _AIMED_STRAIN / max(self._calm_strain, 0.05), 1e290)
            self._calm, self._calm_strain, self._grew = 0, 0.0, True
            y = self._forward(x, u)
        while 1e-290 < self.step < math.inf:
            try:
                v = self._oracle.F.nearest(y, u)
            except NonFiniteError as error:
                self.blocked, strain = error, 2.0
            else:
                image = self._forward(x, v)
                strain = self._strain(x - y, image - y, u - v)
                if strain <= _MOST_STRAIN:
                    calm = strain < _LEAST_STRAIN
                    self._calm = self._calm + 1 if calm else 0
                    self._calm_strain = max(self._calm_strain, strain) if calm else 0.0
                    return image
            self.step *= max(0.1, _AIMED_STRAIN / strain)
            self._wait = min(2 * self._wait, 64) if self._grew else self._wait
            self._calm, self._calm_strain, self._grew = 0, 0.0, False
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
        for _ in range(60):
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

    def _strain(self, predicted: Vector, corrected: Vector, change: Vector) -> float:
        """Equal to λ‖u − v‖/‖x − y‖ in the interior of C, but blind to changes that C absorbs.

        The step is Fejér monotone if 2λ⟨u − v, x⁺ − y⟩ < ‖x − y‖² + ‖x⁺ − y‖², which is strain < 1.
        """
        if not isinstance(self.weights, float):
            change = change * self._metric * self.weights**2
        work = self.step * (change @ corrected)
        if work <= 0:
            return 0.0
        ahead, back = self.length(predicted), self.length(corrected)
        return math.sqrt(max(2 * work - back * back, 0.0)) / ahead if ahead else 0.0
