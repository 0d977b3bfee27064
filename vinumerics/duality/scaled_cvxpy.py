"""A cvxpy program in a step from x, in any units: its conic form is scaled before it is solved."""

from copy import copy
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import EPS, Vector
from ..backends.modelled import clarabel_settings
from ..errors import SubproblemError
from ..scaling.balance import balance, or_one, rescaled

_MOST_PASSES = 16
# One pass changes the unit of length by at most the first factor, and is not worth the second.
_ZOOM, _SETTLED = 1e4, 1e2
_NEARBY = 4.0
# The most iterations of SCS, and the most of them times the entries of the matrix.
_POLISH_STEPS, _POLISH_WORK = 5000, 2e8


def minimize(program: Any, step: Any, x: Vector) -> tuple[float, Vector] | None:
    """The minimum and its step, or None if there is no bound.

    The unit of length is moved until it suits the minimiser.
    """
    form = _ConicForm(program, step, x)
    units, near, far = form.units, form.shortest(), form.longest()
    lengths = np.minimum(np.maximum(near, units.largest(0, form.point)), far)
    best, passed = None, np.zeros(lengths.size)
    for _ in range(_MOST_PASSES):
        found = form.solve(lengths)
        if "Solved" in found.status:
            reached = units.largest(0, found.x / units.columns)
            if (reached < passed).any():
                return None  # The fall that was seen before is now lost in larger terms.
            if found.status != "Solved" and (reached > _ZOOM * far).any():
                raise SubproblemError("cvxpy could not tell whether a subproblem is bounded")
            best = found
            if (beyond := np.minimum(reached, far) > _ZOOM * lengths).any():
                lengths = np.where(beyond, np.minimum(reached, far), lengths)
                continue
            # Nothing shorter than the rounding of x can be told apart.
            floor = np.maximum(near, 1e-12 * units.largest(0, form.point))
            wanted = np.maximum(np.maximum(reached, floor), lengths / _ZOOM)
            short = _SETTLED * wanted < lengths
            # Errors that are far below those of a settled block do not matter.
            short &= _SETTLED * found.costs > found.costs[~short].max(initial=0)
            if not short.any():
                break
            lengths = np.where(short, wanted, lengths)
            continue
        # What lies far beyond the unit of length is invisible, so look further before concluding.
        growing = lengths < far
        if unbounded := "DualInfeasible" in found.status:
            falls = np.bincount(units.column_blocks, form.c * found.x, lengths.size) / or_one(
                found.costs
            )
            growing = falls < falls.min() / _ZOOM
            if (lengths >= form.longest(found.x))[growing].any():
                return None
            passed = np.where(growing, lengths, passed)
        if not growing.any() or (best is not None and not unbounded):
            break
        lengths = np.where(growing, np.minimum(lengths * _ZOOM, far), lengths)
    solution = form.unpack(best or found)
    return float(solution.opt_val), np.ravel(solution.primal_vars[step.id])


def nearby_multiplier(program: Any, step: Any, x: Vector, constraint: Any) -> Vector:
    """That of `constraint`, when the step is confined to a few times the lengths in the data."""
    form = _ConicForm(program, step, x)
    found = form.solve(form.typical(), nearby=True)
    return np.ravel(form.unpack(found).dual_vars[constraint.id])


class _ConicForm:
    """min ½ zᵀPz + ⟨c, z⟩ with b − Az in a product of cones.

    `units` tells how the variables of a block compare, which leaves one length for each block.
    """

    def __init__(self, program: Any, step: Any, x: Vector) -> None:
        import cvxpy as cp

        self._program = program
        data, self._chain, self._inverse = program.get_problem_data(cp.CLARABEL, solver_opts={})
        self._data, self.A, self.b, self.c = data, sparse.csr_array(data["A"]), data["b"], data["c"]
        (m, n), dims = self.A.shape, data["dims"]
        self.P = sparse.csr_array(data.get("P", (n, n)))
        sizes = [1] * (dims.zero + dims.nonneg) + dims.soc + [k * (k + 1) // 2 for k in dims.psd]
        sizes += [3] * (dims.exp + len(dims.p3d))
        sizes.append(m - sum(sizes))
        # The rows of a cone must share their unit.
        self._cones, self._count = np.repeat(np.arange(len(sizes)), sizes), len(sizes)
        self._steps = data["param_prob"].var_id_to_col[step.id] + np.arange(x.size)

        point = np.bincount(self._steps, np.abs(x), n)
        # Magnified, the rounding in a constraint that holds at x could make the set empty.
        self.b = np.where(np.abs(self.b) > 8 * EPS * (abs(self.A) @ point), self.b, 0.0)
        merge = sparse.csr_array((np.ones(m), (self._cones, np.arange(m))), (len(sizes), m))
        cones = merge @ abs(self.A)
        # A bound says nothing of how variables compare, and may be very loose.
        terms = (cones @ point + merge @ np.abs(self.b)) * (np.diff(cones.indptr) > 1)
        curvature = sparse.csr_array(np.sqrt(np.abs(self.P.diagonal()))[None, :])
        self.units = balance(sparse.vstack([cones, curvature]), np.append(terms, 0.0))

        columns = self.units.columns
        self.point = point / columns
        slopes, bends = self._by_cone(abs(self.A) @ columns), self.P.diagonal() * columns
        distances = self._by_cone(np.abs(self.b)) / np.where(slopes > 0, slopes, np.inf)
        # How far off each constraint is, and where the curvature would stop each variable.
        self._distances = np.append(distances, 0.0)
        self._stops = self.c / np.where(bends > 0, bends, np.inf)

    def longest(self, ray: Vector | None = None) -> Vector:
        """The distance to the farthest obstacle, or to the farthest that `ray` could meet."""
        if ray is None:
            return or_one(self.units.largest(self._distances, self._stops))
        dims = self._data["dims"]
        ahead = (self.A @ ray > 0) | (self._cones >= dims.zero + dims.nonneg)
        distances = self._distances * np.append(self._by_cone(1.0 * ahead), 0)
        return self.units.largest(distances, self._stops)

    def shortest(self) -> Vector:
        inverses = (1 / np.where(v != 0, v, np.inf) for v in (self._distances, self._stops))
        return 1 / or_one(self.units.largest(*inverses))

    def typical(self) -> Vector:
        lengths = self.units.largest(self._distances, self.point)
        return np.where(lengths > 0, lengths, self.longest())

    def solve(self, lengths: Vector, *, nearby: bool = False) -> SimpleNamespace:
        """Clarabel's answer in the given units, when it works in those of `lengths`."""
        units, cones = self.units, self._cones
        columns = units.columns * lengths[units.column_blocks]
        rows = or_one(self._by_cone(np.maximum(abs(self.A) @ columns, np.abs(self.b))))[cones]
        # Blocks are separate programs, so each has its own unit of cost.
        sizes = units.largest(0, columns * (np.abs(self.c) + abs(self.P) @ columns))
        costs = or_one(sizes)
        forces = costs[units.column_blocks] / columns
        A, dims = rescaled(self.A, rows, columns), copy(self._data["dims"])
        box = sparse.eye_array(columns.size, format="csr")[self._steps[: None if nearby else 0]]
        added = dims.zero + np.arange(2 * box.shape[0])
        dims.nonneg += added.size
        scaled = self._data | {
            "A": sparse.vstack([A[: dims.zero], box, -box, A[dims.zero :]], format="csc"),
            "b": np.insert(self.b / rows, dims.zero, np.full(added.size, _NEARBY)),
            "c": self.c / forces,
            "P": rescaled(self.P, forces, columns).tocsc(),
            "dims": dims,
        }
        for tolerance in (1e-12, 1e-10, 1e-8):
            settings = clarabel_settings(tolerance)
            found = self._chain.solve_via_data(self._program, scaled, solver_opts=settings)
            if "Solved" in (status := str(found.status)) or "Infeasible" in status:
                break
        z, duals = np.array(found.x), np.array(found.z)
        if nearby and (polished := _polished(scaled, found)) is not None:
            status, (z, duals) = "Solved", polished
        with np.errstate(all="ignore"):
            z = z * columns
            return SimpleNamespace(
                status=status,
                x=z,
                z=np.delete(duals, added) * costs[units.row_blocks[cones]] / rows,
                obj_val=z @ (self.c + self.P @ z / 2),
                costs=sizes,
                solve_time=found.solve_time,
                iterations=found.iterations,
            )

    def unpack(self, found: SimpleNamespace) -> Any:
        """cvxpy's solution of the program."""
        if "Solved" not in found.status:
            raise SubproblemError(f"cvxpy could not solve a subproblem (status {found.status})")
        return self._chain.invert(found, self._inverse)

    def _by_cone(self, values: Vector) -> Vector:
        largest = np.zeros(self._count)
        np.maximum.at(largest, self._cones, values)
        return largest


def _polished(data: dict[str, Any], found: Any) -> tuple[Vector, Vector] | None:
    """By SCS. On a curved cone, Clarabel's multipliers are off by the square root of its gap."""
    import scs

    dims, start = data["dims"], (np.array(found.x), np.array(found.z), np.array(found.s))
    cones = {"z": dims.zero, "l": dims.nonneg, "q": dims.soc, "ep": dims.exp, "p": dims.p3d}
    flat = dims.zero + dims.nonneg
    # The two solvers lay out the other cones differently.
    if not flat < flat + sum(dims.soc) + 3 * (dims.exp + len(dims.p3d)) == data["b"].size:
        return None
    steps = int(min(_POLISH_STEPS, 1 + _POLISH_WORK / (data["A"].nnz + 100 * dims.exp)))
    parts = {name: data[name] for name in "PAbc"}
    solver = scs.SCS(parts, cones, eps_abs=1e-12, eps_rel=1e-12, max_iters=steps, verbose=False)
    answer = solver.solve(True, *start)
    good = answer["info"]["res_pri"] < 1e-8 and answer["info"]["res_dual"] < 1e-8
    return (answer["x"], answer["y"]) if good else None
