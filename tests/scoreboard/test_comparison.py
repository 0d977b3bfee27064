"""The scoreboard can fail, and names the problem when it does."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import vilib
from benchmarks import cones, mcp, problems
from benchmarks.scoreboard import command, groups, record, trials
from benchmarks.scoreboard.case import Case, Trial
from benchmarks.scoreboard.record import Change, Score

NAME = "named/Extragradient/river_basin"


@pytest.mark.parametrize(
    ("now", "then", "change"),
    [
        (Score("converged", 7), Score("converged", 2), None),
        (Score("converged", 310), Score("converged", 100), None),
        (Score("converged", 311), Score("converged", 100), Change.COSTLIER),
        (Score("converged", 1, 1, 1, 400), Score("converged", 1, 1, 1, 100), Change.COSTLIER),
        (Score("converged", 10), Score("converged", 100), Change.CHEAPER),
        (Score("stalled", 1), Score("converged", 100), Change.LOST),
        (Score("diverged", 1), Score("infeasible", 1), Change.LOST),
        (Score("iteration_limit", 1), Score("accurate", 1), Change.LOST),
        (Score("raised ValueError"), Score("stalled", 1), Change.LOST),
        (Score("time_limit"), Score("stalled", 1), Change.COSTLIER),
        (Score("stalled", 1000), Score("time_limit"), None),
        (Score("converged", 1000), Score("stalled", 1), Change.GAINED),
        (Score("wrong", 1), Score("wrong", 1), Change.WRONG),
        (Score("converged", 1), None, Change.UNRECORDED),
    ],
)
def test_the_rules(now, then, change):
    assert record.compare(now, then) is change


@pytest.fixture
def board(tmp_path, capsys):
    """Runs the command on one problem, against a record that starts empty."""
    file = tmp_path / "record.csv"
    record.write({}, file)

    def run(*options):
        status = command.main(["--file", str(file), "--only", f"{NAME}*", *options])
        return status, capsys.readouterr().out

    run.file = file
    return run


def assert_fails(outcome, change, name=NAME):
    status, output = outcome
    assert status == 1 and f"{change:<11}{name}:" in output


def test_an_unrecorded_problem_fails_until_it_is_recorded(board):
    record.write({"mcp/other": Score("stalled", 5)}, board.file)
    assert_fails(board(), "UNRECORDED")
    assert board("--record")[0] == board()[0] == 0
    assert set(record.read(board.file)) == {NAME, "mcp/other"}


def test_a_costlier_problem_fails(board):
    record.write({NAME: Score("converged", 1)}, board.file)
    assert_fails(board(), "COSTLIER")


def test_a_problem_that_is_no_longer_listed_fails(board):
    board("--record")
    record.write(record.read(board.file) | {f"{NAME}-2": Score("converged", 1)}, board.file)
    assert_fails(board(), "MISSING", f"{NAME}-2")


def test_a_loss_is_recorded_only_on_request(board, monkeypatch):
    board("--record")
    cases = groups.cases("named")
    monkeypatch.setitem(cases, NAME, replace(cases[NAME], max_iter=1))
    assert_fails(board(), "LOST")
    assert_fails(board("--record"), "LOST")
    assert record.read(board.file)[NAME].solved
    assert board("--record", "--accept-losses")[0] == 0
    assert record.read(board.file)[NAME].status == "iteration_limit"


def test_a_wrong_answer_is_never_recorded(board, monkeypatch):
    problem = problems.on_box(np.eye(2), [-1, -1])
    answers_another = trials.affine(problem)._replace(solve=problem._replace(q=-problem.q).solve)
    monkeypatch.setitem(groups.cases("named"), NAME, Case(NAME, lambda: answers_another))
    assert_fails(board("--record", "--accept-losses"), "WRONG")
    assert not record.read(board.file)


def test_a_false_claim_about_existence_is_wrong():
    solvable, infeasible = problems.on_box(np.eye(1), [-1]), problems.on_box(np.zeros((1, 1)), [-1])
    assert Case("", lambda: Trial(infeasible.solve, None)).run().status == "infeasible"
    assert Case("", lambda: Trial(solvable.solve, None)).run().status == "wrong"
    assert Case("", lambda: Trial(infeasible.solve, lambda result: True)).run().status == "wrong"


def test_an_exception_is_a_status():
    trial = Trial(partial(vilib.solve, vilib.Problem(lambda x: 1 // 0), [1.0]), None)
    assert Case("", lambda: trial).run() == Score("raised ZeroDivisionError")


def test_a_solved_problem_is_not_left_to_the_clock():
    case = replace(groups.cases("named")[NAME], time_limit=0)
    assert case.run() == case.run(Score("time_limit")) == Score("time_limit")
    assert case.run(Score("converged", 1)).solved


def test_the_work_inside_a_step_is_counted():
    assert Case("", lambda: trials.on_cones(cones.contacts(30))).run().inner_steps > 1


def test_the_checks_reject_a_point_that_is_slightly_wrong():
    contacts, model = cones.contacts(10), mcp.MODELS["nash"]()
    reactions = contacts.solve().x
    outputs = vilib.solve(model.problem(with_jacobian=True), model.starts[0]).x
    for shift, right in ((0, True), (1e-4, False)):
        r = reactions + shift
        error = trials.cone_error(contacts, r, contacts.M @ r + contacts.q)
        assert (error <= trials.ACCURACY) == right
        assert (model.error(outputs + shift) <= trials.ACCURACY) == right


def test_the_record_has_every_group_and_no_wrong_answer():
    scores = record.read()
    assert {groups.group_of(name) for name in scores} == set(groups.GROUPS)
    assert all(score.status != "wrong" for score in scores.values())
