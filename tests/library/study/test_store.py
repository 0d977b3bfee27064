"""What the store replays and records, and how it keeps versions apart."""

import json
import shutil
import threading

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import vilib
from vilib import catalogue, methods
from vitools import study
from vitools.study import _replay


def mixed(seed):
    return catalogue.mixed(6, seed)


def compare(method, store=None, problem=mixed, **options):
    options = {"seeds": 2, "tol": 1e-3, "progress": False} | options
    return study.compare({"p": problem}, {"m": method}, store=store, **options)


def cells(runs):
    return [cell for cell in study.summary(runs).to_numpy().ravel() if cell]


def test_the_store_changes_no_row_and_says_what_it_reused(tmp_path, capsys):
    problems = {"mixed": catalogue.mixed(4), "friction": catalogue.friction(3)}
    problems |= {"river": catalogue.river_basin(), "game": lambda s: catalogue.matrix_game(3, s)}
    contenders = {"default": None, "cuts": methods.TsengCuts(0.5), "a class": methods.Tseng}
    contenders |= {
        "interior": methods.InteriorSubgradient(vilib.distances.Euclidean()),
        "no method": 3,
    }
    plain, first, second = (
        study.compare(problems, contenders, max_iter=30, store=store, progress=False)
        for store in (None, tmp_path, tmp_path)
    )
    assert_frame_equal(first.drop(columns="time"), plain.drop(columns="time"))
    assert_frame_equal(second, first)
    assert (first.attrs["reused"], second.attrs["reused"]) == (0, 12)
    assert capsys.readouterr().err == "Reused 12 of 20 runs from the store.\n"


def logged(oracle, x):
    for step in methods.Tseng(0.01)(oracle, x):
        print(end="x")
        yield step


def test_a_replay_takes_only_the_first_steps(tmp_path, capsys, monkeypatch):
    def steps():
        compare(logged, tmp_path, seeds=1, max_iter=200)
        return len(capsys.readouterr().out)

    assert [steps(), steps()] == [200, _replay.STEPS]
    monkeypatch.setattr(_replay, "_SECONDS", 0)
    monkeypatch.setattr(_replay, "_SHARE", 0)
    assert steps() == 3


def test_what_cannot_be_inspected_is_never_reused(tmp_path, capsys):
    lock = threading.Lock()

    def locked(oracle, x):
        with lock:
            yield from methods.Tseng(0.5)(oracle, x)

    assert [compare(locked, tmp_path).attrs["reused"] for _ in range(2)] == [0, 0]
    said = capsys.readouterr().err
    assert said.count("method 'm' are never reused") == 2 and "lock" in said


def test_sets_that_lead_back_to_themselves_do_not_hang(tmp_path):
    def method(oracle, x):
        return methods.Tseng(1 / len(registry))(oracle, x)

    registry = {method, lambda: registry}
    assert cells(compare(method, tmp_path)) == cells(compare(methods.Tseng(0.5)))


def test_rows_say_when_and_with_what_they_were_made(tmp_path):
    before = pd.Timestamp.now("UTC")
    compare(methods.Tseng(0.25), tmp_path, seeds=1)
    (row,) = study.load(tmp_path).itertuples()
    assert before <= row.created <= pd.Timestamp.now("UTC")
    assert row.description == repr(methods.Tseng(0.25))
    assert f"vilib {vilib.__version__}" in row.software and np.__version__ in row.software


@pytest.mark.parametrize("later_seeds", [[0, 1], [1, 2], [5, 6]])
def test_versions_of_a_method_are_not_pooled(tmp_path, later_seeds):
    slow = compare(methods.Projection(0.1), tmp_path)
    fast = compare(methods.Projection(0.5), tmp_path, seeds=later_seeds)
    runs = study.load(tmp_path)
    assert sorted(cells(runs)) == sorted(cells(slow) + cells(fast))
    profile = study.performance_profile(runs)
    assert profile.shape[1] == 2 and profile.max().max() <= 1
    for ax in (study.plot_convergence(runs, "p"), study.plot_profile(runs)):
        shown = {text.get_text() for text in ax.get_legend().get_texts()}
        assert shown == {f"m ({version})" for version in runs.method_version}


def test_more_seeds_and_more_methods_join_their_version(tmp_path):
    for seeds in ([0], [0, 1], [2]):
        compare(methods.Tseng(0.5), tmp_path, seeds=seeds)
    # Another function that builds the same problems.
    study.compare({"p": lambda s: catalogue.mixed(6, s)}, {"n": None}, 3, 1e-3, store=tmp_path)
    whole = study.compare({"p": mixed}, {"m": methods.Tseng(0.5), "n": None}, 3, 1e-3)
    assert_frame_equal(study.summary(study.load(tmp_path)), study.summary(whole))


def test_a_version_that_only_a_replay_reveals_is_not_pooled(tmp_path, capsys):
    file, store = tmp_path / "step", tmp_path / "store"

    def method(oracle, x):
        return methods.Tseng(float(file.read_text()))(oracle, x)

    file.write_text("0.1")
    slow = compare(method, store)
    file.write_text("0.5")
    fast = compare(method, store, seeds=4)
    assert "Computed 2 again" in capsys.readouterr().err
    assert cells(study.load(store)) == cells(slow) + cells(fast)


@pytest.mark.parametrize("later", ["m", "another"])
def test_a_change_in_the_file_of_f_is_a_version_of_the_problem(tmp_path, later):
    file, store = tmp_path / "shift", tmp_path / "store"
    problem = vilib.Problem(lambda x: x - float(file.read_text())), [0.0]
    for shift, label in [("1", "m"), ("100", later)]:
        file.write_text(shift)
        study.compare({"p": problem}, {label: methods.Projection(0.5)}, store=store)
    table = study.summary(study.load(store))
    assert len(table) == 2 and set(table) == {"m", later}


def test_methods_that_are_added_later_share_the_problem(tmp_path):
    problems = catalogue.entries()
    for method in (None, methods.Newton(), methods.Anderson(), methods.GoldenRatio()):
        study.compare(problems, {repr(method): method}, max_iter=3, store=tmp_path, progress=False)
    assert study.summary(study.load(tmp_path)).shape == (len(problems), 4)


def test_labels_that_are_stored_alike_are_not_pooled(tmp_path):
    contenders = {1: methods.Tseng(0.1), "1": methods.Tseng(0.5)}
    runs = study.compare({"p": mixed}, contenders, tol=1e-3, store=tmp_path)
    assert sorted(cells(study.load(tmp_path))) == sorted(cells(runs))


def test_repeats_weigh_once_and_may_end_anywhere_under_a_time_limit():
    runs = compare(methods.Tseng(0.5), seeds=3)
    assert cells(pd.concat([runs, runs[:1], runs[:1]])) == cells(runs)
    cut = runs.assign(status="time_limit", converged=False)
    assert cells(pd.concat([cut, cut.assign(iterations=1)])) == ["failed"]


def test_versions_of_a_problem_and_settings_are_not_pooled(tmp_path):
    method = methods.Tseng(0.5)
    parts = [
        compare(method, tmp_path),
        compare(method, tmp_path, lambda seed: catalogue.mixed(9, seed), seeds=[3, 4]),
        compare(method, tmp_path, tol=1e-5),
        compare(method, tmp_path, max_iter=2),
    ]
    runs = study.load(tmp_path)
    assert sorted(cells(runs)) == sorted(cells(part)[0] for part in parts)
    assert study.summary(runs).shape == (3, 2)
    assert len(study.plot_convergence(runs).get_lines()) == 4


def test_joined_frames_are_pooled_only_if_they_are_repeats():
    slow, fast = compare(methods.Tseng(0.1)), compare(methods.Tseng(0.5))
    assert study.performance_profile(pd.concat([slow, slow])).to_numpy().tolist() == [[1]]
    for report in (study.summary, study.performance_profile, study.plot_convergence):
        with pytest.raises(ValueError, match="cannot be pooled"):
            report(pd.concat([slow, fast]))
    named = pd.concat([slow.assign(method_version="a"), fast.assign(method_version="b")])
    assert list(study.summary(named)) == ["m (a)", "m (b)"]


def test_version_1_rows_stay_beside_new_ones(root, tmp_path):
    store = shutil.copytree(root / "tests" / "stored" / "study-1", tmp_path / "store")
    old = study.load(store)
    assert list(study.summary(old)) == ["Cuts", "Tseng"] and old.created.isna().all()
    study.compare({"mixed": mixed}, {"Tseng": methods.Tseng(0.1)}, tol=0.1, store=store)
    runs = study.load(store)
    assert list(runs.key[:2]) == list(old.key) and len(cells(runs)) == 3


@pytest.mark.parametrize(("calls", "expected"), [(80, ["8", "80"]), (8, ["8"])])
def test_version_1_rows_of_one_seed_are_apart_if_they_differ(root, tmp_path, calls, expected):
    store = shutil.copytree(root / "tests" / "stored" / "study-1", tmp_path / "store")
    record = json.loads(max(store.iterdir()).read_text()) | {"key": 32 * "f"}
    record["outcome"]["operator_calls"] = calls
    (store / f"run-{record['key']}.json").write_text(json.dumps(record))
    assert cells(study.load(store)) == ["n/a", *expected]


def test_a_store_of_version_2_opens(root):
    runs = study.load(root / "tests" / "stored" / "study-2")
    assert list(runs.status) == ["not_applicable", "converged", "converged"]
    assert list(runs.description[1:]) == [repr(methods.Tseng(0.5)), repr(methods.Tseng(0.25))]
    assert cells(runs)[1:] == [str(int(history[-1][0])) for history in runs.history[1:]]
    assert runs.created.notna().all() and runs.software.str.startswith("vilib 0.1.0").all()


@pytest.mark.parametrize("damage", [{"made": 3}, {"made": {}}, {"seed": "0"}, {"method": None}])
def test_a_damaged_record_is_left_out(root, tmp_path, damage):
    store = shutil.copytree(root / "tests" / "stored" / "study-2", tmp_path / "store")
    victim = min(store.iterdir())
    victim.write_text(json.dumps(json.loads(victim.read_text()) | damage))
    with pytest.warns(UserWarning, match=victim.name):
        assert len(study.load(store)) == 2
