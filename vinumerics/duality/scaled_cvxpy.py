"""A cvxpy program in a step from x, in any units.

Its conic form is balanced before Clarabel (Goulart and Chen, 2024) solves it. Balancing settles how
the variables of a block compare, and leaves open one unit of length for each block. Clarabel's
tolerances are absolute, so that unit must be near the length of the minimiser. It is found by
solving again until the two agree.
"""

from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import EPS, Vector, or_one
from ..backends.modelled import TIGHT, USUAL, clarabel_settings, polished_by_scs
from ..errors import SubproblemError
from ..scaling.balance import Balance
from ..scaling.diagonal import Scaling

# A unit of length suits a minimiser that is up to this many times shorter.
_SUITED = 1e2
# One solve resolves lengths within this factor of its unit, so a search moves in such strides.
_RESOLVED = _SUITED**2


def minimize(program: Any, step: Any, x: Vector) -> tuple[float, Vector] | None:
    """The minimum and the value of the variable `step` there, or None if it is unbounded."""
    form = _ConicForm(program, step, x)
    units, near, far = form.units, form.shortest(), form.longest()
    lengths = np.minimum(np.maximum(near, form.point), far)
    best = None
    # This many solves search 64 orders of magnitude.
    for _ in range(16):
        found = form.solve(lengths)
        if "Solved" in found.status:
            best, reached = found, units.largest(0, units.apply(found.x))
            wanted = _suited_lengths(lengths, np.minimum(reached, far), near)
        else:
            # An obstacle far beyond the unit is invisible, so look further before concluding.
            growing = lengths < far
            if "DualInfeasible" in found.status:
                growing = form.descending_blocks(found)
                if (lengths >= form.longest(found.x))[growing].any():
                    return None
            elif best is not None:
                break  # A shorter unit failed, and to grow it again would go round in circles.
            wanted = np.where(growing, np.minimum(lengths * _RESOLVED, far), lengths)
        if (wanted == lengths).all():
            break
        lengths = wanted
    solution = form.unpack(best or found)
    return float(solution.opt_val), np.ravel(solution.primal_vars[step.id])


def _suited_lengths(lengths: Vector, reached: Vector, least: Vector) -> Vector:
    """The next units of length, after a minimiser whose blocks have the lengths `reached`."""
    if (too_short := reached > _RESOLVED * lengths).any():
        return np.where(too_short, reached, lengths)
    wanted = np.maximum(np.maximum(reached, least), lengths / _RESOLVED)
    return np.where(_SUITED * wanted < lengths, wanted, lengths)


def nearby_multiplier(program: Any, step: Any, x: Vector, constraint: Any) -> Vector:
    """The multiplier of `constraint`, when the step is confined to a few of the data's lengths."""
    form = _ConicForm(program, step, x)
    found = form.solve(form.typical(), nearby=True)
    return np.ravel(form.unpack(found).dual_vars[constraint.id])


class _ConicForm:
    """min ½ zᵀPz + ⟨c, z⟩ with b − Az in a product of cones.

    A length is given for each block of `units`, and in those units. `point` has those of x. An
    obstacle is a constraint, or the place at which the curvature would stop a variable.
    """

    def __init__(self, program: Any, step: Any, x: Vector) -> None:
        import cvxpy as cp

        self._program = program
        data, self._chain, self._inverse = program.get_problem_data(cp.CLARABEL, solver_opts={})
        self._data, self.A, self.b, self.c = data, sparse.csr_array(data["A"]), data["b"], data["c"]
        (m, n), dims = self.A.shape, data["dims"]
        self.P = sparse.csr_array(data.get("P", (n, n)))
        # The rows of a cone must share their unit. Any rows of other kinds count as one last cone.
        sizes = [1] * (dims.zero + dims.nonneg) + dims.soc + [k * (k + 1) // 2 for k in dims.psd]
        sizes += [3] * (dims.exp + len(dims.p3d))
        sizes.append(m - sum(sizes))
        self._cones, self._count = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
        self._steps = data["param_prob"].var_id_to_col[step.id] + np.arange(x.size)

        point = np.bincount(self._steps, np.abs(x), n)
        # A constraint's value at x counts as 0 if it is a few roundings of its terms. Magnified,
        # that rounding could make the set empty.
        self.b = np.where(np.abs(self.b) > 8 * EPS * (abs(self.A) @ point), self.b, 0.0)
        merge = sparse.csr_array((np.ones(m), (self._cones, np.arange(m))), (len(sizes), m))
        cones = merge @ abs(self.A)
        terms = cones @ point + merge @ np.abs(self.b)
        # One more row makes the diagonal of P even.
        curvature = sparse.csr_array(np.sqrt(np.abs(self.P.diagonal()))[None, :])
        self.units = units = Balance(sparse.vstack([cones, curvature]), np.append(terms, 0.0))

        self.point = units.largest(0, units.apply(point))
        slopes = self._by_cone(abs(self.A) @ units.columns)
        self._distances = np.append(_ratios(self._by_cone(np.abs(self.b)), slopes), 0.0)
        self._stops = units.apply(_ratios(self.c, self.P.diagonal()))

    def longest(self, ray: Vector | None = None) -> Vector:
        """The distance to the farthest obstacle, or to the farthest that `ray` could meet."""
        if ray is None:
            return or_one(self.units.largest(self._distances, self._stops))
        dims = self._data["dims"]
        ahead = (self.A @ ray > 0) | (self._cones >= dims.zero + dims.nonneg)
        distances = self._distances * np.append(self._by_cone(1.0 * ahead), 0)
        return self.units.largest(distances, self._stops)

    def shortest(self) -> Vector:
        """The distance to the nearest obstacle that x does not touch."""
        return 1 / or_one(self.units.largest(_ratios(1, self._distances), _ratios(1, self._stops)))

    def typical(self) -> Vector:
        """A length that covers x and the distances to the constraints."""
        lengths = np.maximum(self.units.largest(self._distances), self.point)
        return np.where(lengths > 0, lengths, self.longest())

    def descending_blocks(self, ray: SimpleNamespace) -> Vector:
        """The blocks in which a certificate of unboundedness clearly lowers the objective."""
        slopes = np.bincount(self.units.column_blocks, self.c * ray.x, ray.costs.size) / ray.costs
        return slopes < slopes.min() / _RESOLVED

    def solve(self, lengths: Vector, *, nearby: bool = False) -> SimpleNamespace:
        """Clarabel's answer when it works in units of these `lengths`, in the program's own units.

        It has the fields that cvxpy reads, and the size of each block's objective as `costs`. With
        `nearby` the step is confined to a box, and the multipliers are polished.
        """
        blocks, cones = self.units, self._cones
        columns = blocks.undo(lengths[blocks.column_blocks])
        rows = self._by_cone(np.maximum(abs(self.A) @ columns, np.abs(self.b)))
        units = Scaling(columns, or_one(rows)[cones])
        # Blocks are separate programs, so each has its own unit of cost.
        slopes = np.abs(self.c) + abs(self.P) @ columns
        costs = or_one(blocks.largest(0, units.apply_to_gradient(slopes)))
        gradient = Scaling.unrounded(units.columns, units.apply(costs[blocks.column_blocks]))
        A, dims = units.apply_to_matrix(self.A), copy(self._data["dims"])
        box = sparse.eye_array(columns.size, format="csr")[self._steps[: None if nearby else 0]]
        added = dims.zero + np.arange(2 * box.shape[0])
        dims.nonneg += added.size
        scaled = self._data | {
            "A": sparse.vstack([A[: dims.zero], box, -box, A[dims.zero :]], format="csc"),
            # The box reaches 4 units each way, so that a step can reach the origin from x.
            "b": np.insert(units.apply_to_rows(self.b), dims.zero, np.full(added.size, 4.0)),
            "c": gradient.apply_to_rows(self.c),
            "P": gradient.apply_to_matrix(self.P).tocsc(),
            "dims": dims,
        }
        for part in "AP":
            scaled[part].eliminate_zeros()
        # Clarabel can spoil a good point in striving for a tight tolerance, so looser ones follow.
        for tolerance in (TIGHT, 1e-10, USUAL):
            settings = clarabel_settings(tolerance)
            found = self._chain.solve_via_data(self._program, scaled, solver_opts=settings)
            status = str(found.status)
            if "Solved" in status or "Infeasible" in status:
                break
        z, y = np.array(found.x), np.array(found.z)
        if nearby and (polished := polished_by_scs(scaled, found)) is not None:
            status, (z, y) = "Solved", polished
        with np.errstate(all="ignore"):
            y = units.undo_multipliers(np.delete(y, added)) * costs[blocks.row_blocks[cones]]
            z = units.undo(z)
            value = z @ (self.c + self.P @ z / 2)
        effort = {"solve_time": found.solve_time, "iterations": found.iterations}
        return SimpleNamespace(status=status, x=z, z=y, obj_val=value, costs=costs, **effort)

    def unpack(self, found: SimpleNamespace) -> Any:
        """cvxpy's solution of the program."""
        if "Solved" not in found.status:
            raise SubproblemError(f"cvxpy could not solve a subproblem (status {found.status})")
        return self._chain.invert(found, self._inverse)

    def _by_cone(self, values: Vector) -> Vector:
        """The largest value among the rows of each cone."""
        largest = np.zeros(self._count)
        np.maximum.at(largest, self._cones, values)
        return largest


def _ratios(numerators: Vector | float, denominators: Vector) -> Vector:
    """The quotients, with 0 where the denominator is 0."""
    return numerators / np.where(denominators != 0, denominators, np.inf)
