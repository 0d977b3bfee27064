"""The command line. tests/product/test_packaging.py runs it from a wheel."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse
from scipy.io import savemat

from vitools._command import main

PROBLEM = {"M": np.eye(3), "q": [-3, -2, 1], "Aineq": [[1, 1, 1]], "bineq": 2, "l": [0, 0, 0]}
CHAIN = sparse.diags_array([1.0, -1], offsets=[0, 1], shape=(599, 600), format="csc")
LINKS = "1 2 1 0 1 1 1 0 10 1 ;\n1 2 1 0 2 0.5 1 0 0 {} ;\n"
HEADER = "<NUMBER OF ZONES> 2\n<NUMBER OF NODES> 2\n<NUMBER OF LINKS> 2\n{}\n<END OF METADATA>\n"


@pytest.fixture
def vilib(tmp_path, monkeypatch, capsys):
    """Runs a command line, and returns its exit status and what it printed on each stream."""
    monkeypatch.chdir(tmp_path)
    savemat("p.mat", PROBLEM)
    network("<TOLL FACTOR> 1")
    Path("trips.tntp").write_text("<NUMBER OF ZONES> 2\n<END OF METADATA>\nOrigin 1\n2 : 5;\n")

    def vilib(line):
        try:
            status = main(line.split())
        except SystemExit as end:
            status = end.code
        return status, *capsys.readouterr()

    return vilib


def network(tag, link_type=1):
    Path("net.tntp").write_text(HEADER.format(tag) + LINKS.format(link_type))


def column(path, name):
    with open(path, encoding="utf-8") as stream:
        return [row[name] for row in csv.DictReader(stream)]


def numbers(path, name):
    return pytest.approx([float(cell) for cell in column(path, name)], abs=1e-6)


def test_solve_says_what_it_read_and_writes_the_solution_and_prices(vilib):
    status, out, err = vilib("solve p.mat -o x.csv")
    assert status == 0 and "step 1" in err
    assert "Aineq x <= bineq" in out and "3 lower bounds: x >= l" in out and "converged" in out
    assert numbers("x.csv", "x") == [1.5, 0.5, 0]
    assert column("x.csv", "status") == ["converged"] * 3
    assert numbers("x-prices.csv", "price") == [1.5, 0, 0, 2.5]
    assert vilib("solve p.mat -o x.csv --quiet") == (0, "", "")


def test_verbose_names_the_strategies_that_ran(vilib):
    assert "Newton: starts" not in vilib("solve p.mat")[1]
    status, out, _ = vilib("solve p.mat --verbose")
    assert status == 0 and "round 1, Newton: starts" in out and "daqp: " in out


def test_a_failure_exits_with_1_and_leaves_no_old_prices(vilib):
    vilib("solve p.mat -o x.csv")
    status, _, err = vilib("solve p.mat -o x.csv --max-iter 0 --quiet")
    assert status == 1 and "iteration_limit" in err
    assert column("x.csv", "status") == ["iteration_limit"] * 3
    assert column("x-prices.csv", "price") == []
    savemat("none.mat", {"M": 0, "q": -1, "lb": 0})
    status, out, _ = vilib("solve none.mat")
    assert status == 1 and "no solution" in out and "The constraints themselves can be met" in out


UNBOUNDED = {
    "one variable": {"f": -1, "lb": 0},
    "rows": {"f": [-1, 0], "Aineq": [[1, -1], [-1, 0]], "bineq": [-1, -2]},
    "quadratic": {"H": np.diag([1, 0]), "f": [1, -1], "Aeq": [[1, 0]], "beq": 3},
    "not convex": {"H": -1, "f": -1, "lb": 0},
    "large": {"f": -np.ones(600), "Aineq": CHAIN, "bineq": -np.ones(599)},
}
CONTRADICTORY = {
    "bounds": {"f": [1, 1], "lb": [0, 2], "ub": [1, 1]},
    "rows": {"f": [1, 1], "Aineq": [[1, 1]], "bineq": -1, "lb": 0},
    "and a direction of descent": {"f": [0, -1], "Aineq": [[1, 0], [-1, 0]], "bineq": [0, -1]},
    "large": UNBOUNDED["large"] | {"lb": 0, "ub": [1] * 599 + [np.inf]},
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_program_is_called_unbounded(vilib, name):
    savemat("p.mat", UNBOUNDED[name])
    for options in ("", "--quiet"):
        status, out, err = vilib(f"solve p.mat -o x.csv {options}")
        assert status == 1 and "the problem is unbounded" in out + err
        assert "infeasible" not in out + err


@pytest.mark.parametrize("name", CONTRADICTORY)
def test_contradictory_constraints_are_called_infeasible(vilib, name):
    savemat("p.mat", CONTRADICTORY[name])
    status, out, err = vilib("solve p.mat")
    assert status == 2 and "the set is empty" in err and "the problem is infeasible" in err
    assert "unbounded" not in out + err


@pytest.mark.parametrize("name", ["-", "/dev/stdout"])
def test_a_table_on_standard_output_has_it_to_itself(vilib, name):
    before = set(Path().iterdir())
    status, out, err = vilib(f"solve p.mat -o {name}")
    assert status == 0 and "3 lower bounds" in err and set(Path().iterdir()) == before
    rows = csv.DictReader(out.splitlines())
    assert [float(row["x"]) for row in rows] == pytest.approx([1.5, 0.5, 0])


@pytest.mark.parametrize(("lower", "x"), [("-inf", -5000), ("-1e3", -1000), ("-.5", -0.5)])
def test_a_negative_value_is_not_taken_for_an_option(vilib, lower, x):
    np.savez("p.npz", M=1, q=5000)
    assert vilib(f"solve p.npz --lower {lower}")[0] == 0
    assert numbers("solution.csv", "x") == [x]


@pytest.mark.skipif(not Path("/dev/fd").exists(), reason="there are no paths for pipes")
def test_the_problem_may_come_through_a_pipe(vilib):
    source, sink = os.pipe()
    with open(sink, "wb") as stream:
        stream.write(Path("p.mat").read_bytes())
    with open(source, "rb"):
        assert vilib(f"solve /dev/fd/{source}")[0] == 0
    assert numbers("solution.csv", "x") == [1.5, 0.5, 0]


def test_a_weight_that_has_nothing_to_weigh_is_pointed_out(vilib):
    assert (
        "(but no link has a length)" in vilib("traffic net.tntp trips.tntp --distance-weight 2")[1]
    )


def test_an_unknown_variable_stops_it_until_the_user_says_what_it_is(vilib):
    savemat("p.mat", PROBLEM | {"cap": 1, "seed": 7})
    status, _, err = vilib("solve p.mat -o x.csv")
    assert status == 2 and "cap (a number), seed" in err and not Path("x.csv").exists()
    assert vilib("solve p.mat -o x.csv --as cap=ub --ignore seed")[0] == 0
    assert numbers("x.csv", "x") == [1, 1, 0]


def test_a_problem_without_bounds_draws_a_warning(vilib):
    np.savez("p.npz", M=np.eye(2), q=[1, -1])
    assert "warning: there are no constraints" in vilib("solve p.npz")[2]
    assert "warning" not in vilib("solve p.npz --lower 0")[2]
    # The second run does not replace the first.
    assert numbers("solution.csv", "x") == [-1, 1]
    assert numbers("solution-2.csv", "x") == [0, 1]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required"),
        ("solve absent.mat", "absent.mat: No such file"),
        ("solve net.tntp", "vilib traffic"),
        ("solve p.mat -o p.mat", "is an input"),
        ("solve p.mat --prices ./p.mat", "is an input"),
        ("solve p.mat -o other.mat", "CSV"),
        ("solve p.mat -o x.csv --prices x.csv", "both tables"),
        ("solve p.mat -o absent/x.csv", "no folder"),
        ("solve p.mat -o .", "is a folder"),
        ("solve p.mat --tol nan", "finite"),
        ("solve p.mat --as cap", "NAME=MEANING"),
        ("traffic net.tntp trips.tntp -o trips.tntp", "is an input"),
        ("traffic trips.tntp net.tntp", "trips.tntp"),
        ("traffic net.tntp trips.tntp --hours 7", "needs --junctions"),
        ("traffic net.tntp trips.tntp --toll-weight nan", "NaN"),
    ],
)
def test_bad_input_exits_with_2_and_touches_nothing(vilib, line, message):
    before = {file: file.read_bytes() for file in Path().iterdir()}
    status, _, err = vilib(line)
    assert status == 2 and message in err
    assert {file: file.read_bytes() for file in Path().iterdir()} == before


def test_a_failed_write_keeps_the_earlier_result(vilib, monkeypatch):
    Path("x.csv").write_text("earlier")

    def full(value):
        if value == "Aineq":
            raise OSError("No space left on device")
        return value

    monkeypatch.setattr("vitools._command.output._cell", full)
    assert vilib("solve p.mat -o x.csv")[0] == 2
    assert Path("x.csv").read_text() == "earlier" and not list(Path().glob(".vilib*"))


def test_names_stay_text_on_any_console(vilib, root):
    Path("λ.mps").write_text("ROWS\n N c\nCOLUMNS\n =1+1 c 1\n λ c 1\nENDATA\n", encoding="utf-8")
    env = os.environ | {"PYTHONIOENCODING": "cp1252", "PYTHONPATH": str(root)}
    command = [sys.executable, "-m", "vilib", "solve", "λ.mps"]
    assert subprocess.run(command, env=env, capture_output=True).returncode == 0
    assert column("solution.csv", "index") == ["'=1+1", "λ"]


@pytest.mark.parametrize(
    ("options", "flows", "cost"),
    [("", [0, 5], 7), ("--toll-weight 0", [3, 2], 4), ("--demand-multiplier 3", [3, 12], 14)],
)
def test_traffic_honours_the_header_unless_an_option_replaces_it(vilib, options, flows, cost):
    status, out, err = vilib(f"traffic net.tntp trips.tntp -o v.csv {options}")
    assert status == 0 and "relative gap" in err and ("* toll" in out) != ("toll" in options)
    assert numbers("v.csv", "flow") == flows
    assert numbers("v-prices.csv", "cost") == [cost]


def test_traffic_that_does_not_converge(vilib):
    assert vilib("traffic net.tntp trips.tntp --toll-weight 0 --max-iter 0")[0] == 1
    assert column("flows.csv", "status") == ["iteration_limit"] * 2


def test_junction_priorities(vilib):
    network("", link_type=0)
    assert "give --junctions" in vilib("traffic net.tntp trips.tntp")[2]
    assert vilib("traffic net.tntp trips.tntp -o v.csv --junctions --hours 2 --delay 0.5")[0] == 0
    # Both links count towards the junction, so its load is 5/2 however the flow splits.
    cost = 2 + 0.5 * np.log1p(np.exp(0.8 * 1.5))
    assert numbers("v.csv", "flow") == [2 * (cost - 1), 7 - 2 * cost]
