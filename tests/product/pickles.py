"""Pickle used objects of each public kind, from the checkout in the current folder, to a file."""

import pickle
import sys
from pathlib import Path


def objects():
    import numpy as np

    import vilib
    from vilib import functions, methods, operators, sets

    shapes = [sets.Box(0, 1), sets.Ball(0, 1), sets.Simplex(), sets.Simplices([2, 1], [1, 1])]
    shapes += [sets.Polyhedron([[1, 1, 1]], [1], lower=0), sets.Halfspace([1, 1, 1], 1)]
    shapes += [sets.Intersection(sets.Ball(0, 1), sets.Box(0, 1))]
    shapes += [sets.Cones([3])] if hasattr(sets, "Cones") else []
    F = operators.Affine([[2, 1, 0], [-1, 2, 0], [0, 0, 1]], [-3, -1, -2])
    problems = [vilib.Problem(F, C, g) for C in shapes for g in (None, functions.L1(0.1))]
    results = [vilib.solve(problem, np.ones(3), trace=True) for problem in problems]
    found = {
        "problems": problems,
        "results": results,
        "multipliers": [result.multipliers for result in results],
        "methods": [methods.Automatic(), methods.Anderson(3), methods.Extragradient(0.2)],
        "network": vilib.traffic.Network([1, 1], [2, 2], {(1, 2): 5}, [1, 2]),
        "newton": methods.Newton(),
        "error": vilib.errors.SubproblemError("text"),
        "names": [vilib.study.compare, vilib.traffic.Network, vilib.files.load_problem],
    }
    found["names"].append(vilib.checks.worst_case.least_rho)
    if hasattr(vilib, "proofs"):
        found["names"].append(vilib.checks.search)

        def no_further(t, p):
            return vilib.checks.squared(t.x[1] - p), vilib.checks.squared(t.x[0] - p)

        monotone = vilib.proofs.Monotone(1)
        found["verdict"] = vilib.proofs.check(methods.Tseng(0.5), no_further, monotone)
    return found


if __name__ == "__main__":
    sys.path.insert(0, ".")
    Path(sys.argv[1]).write_bytes(pickle.dumps(objects(), protocol=4))
