import csv
import io
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import vilib
from vilib import catalogue, methods
from vitools import study

PROBLEMS = {"mixed": lambda seed: catalogue.mixed(6, seed), "river": catalogue.river_basin()}


def compare(contenders, problems=PROBLEMS, **options):
    return study.compare(problems, contenders, **{"seeds": 2, "progress": False} | options)


def untimed(runs):
    return runs.drop(columns="time")


def test_failures_are_rows():
    def raises(oracle, x):
        yield {}["missing"]

    contenders = {
        "default": None,
        "slow": methods.HalpernContraction(0.5),
        "no g": methods.TsengCuts(0.5),
        "raises": raises,
    }
    runs = compare(contenders, {"mixed": PROBLEMS["mixed"], "broken": lambda s: 1 / 0}, max_iter=99)
    first = runs[runs.seed == 0].set_index(["problem", "method"])
    assert list(first.loc["mixed"].status) == [
        "converged",
        "iteration_limit",
        "not_applicable",
        "error",
    ]
    assert "KeyError" in first.reason["mixed", "raises"]
    assert "ZeroDivisionError" in first.reason["broken", "default"]
    direct = vilib.solve(*catalogue.mixed(6, 0), tol=1e-6)
    assert first.operator_calls["mixed", "default"] == direct.operator_calls
    assert first.distance["mixed", "default"] == catalogue.mixed(6, 0).distance(direct.x)


def test_the_progress_bar_counts_runs(capsys):
    compare({"default": None}, progress=True)
    assert "4/4" in capsys.readouterr().err


STEP = 0.5


def reads_a_global(oracle, x):
    yield from methods.Tseng(STEP)(oracle, x)


def test_changed_inputs_never_reuse_rows(tmp_path, monkeypatch):
    def files_after(method, problems=None, **options):
        compare(
            {"m": method}, problems or {"p": catalogue.mixed(4)}, seeds=1, store=tmp_path, **options
        )
        return len(list(tmp_path.iterdir()))

    def schedule(c):
        return methods.Tseng(lambda k: c)

    assert [files_after(schedule(0.5)), files_after(schedule(0.5))] == [1, 1]
    assert files_after(schedule(0.6)) == 2
    assert files_after(schedule(0.5), tol=1e-3) == 3
    assert files_after(schedule(0.5), {"p": catalogue.mixed(4, weight=0.2)}) == 4
    assert [files_after(reads_a_global), files_after(reads_a_global)] == [5, 5]
    monkeypatch.setitem(globals(), "STEP", 0.7)
    assert files_after(reads_a_global) == 6


SWEEP = """
import os, signal, sys
from vilib import catalogue, methods, study

def method(oracle, x):
    with open(os.environ["LOG"], "a") as log:
        log.write("x")
    if os.path.getsize(os.environ["LOG"]) == 4:
        os.kill(os.getpid(), signal.SIGTERM)
    yield from methods.Tseng(0.5)(oracle, x)

problems = {"mixed": lambda seed: catalogue.mixed(6, seed)}
study.compare(problems, {"m": method}, seeds=6, store=sys.argv[1], progress=False)
"""


def test_a_killed_sweep_resumes(tmp_path):
    log, store = tmp_path / "log", tmp_path / "store"
    command, env = [sys.executable, "-c", SWEEP, store], os.environ | {"LOG": str(log)}
    assert subprocess.run(command, env=env).returncode != 0
    assert len(study.load(store)) == 3
    saved = study.load(store)
    resumed = subprocess.run(command, env=env, check=True, capture_output=True, text=True)
    assert "Reused 3 of 6" in resumed.stderr
    assert_frame_equal(study.load(store)[:3], saved)
    serial = compare({"m": methods.Tseng(0.5)}, {"mixed": PROBLEMS["mixed"]}, seeds=6)
    assert_frame_equal(untimed(study.load(store)[serial.columns]), untimed(serial))


def test_a_damaged_run_is_computed_again_and_a_newer_one_refused(tmp_path):
    first = compare({"default": None}, store=tmp_path)
    victim = min(tmp_path.iterdir())
    victim.write_text(victim.read_text()[:50])
    with pytest.warns(UserWarning, match=victim.name):
        assert_frame_equal(untimed(compare({"default": None}, store=tmp_path)), untimed(first))
    victim.write_text(json.dumps(json.loads(victim.read_text()) | {"version": 99}))
    with pytest.raises(ValueError, match="version 99"):
        study.load(tmp_path)


def test_a_store_of_version_1_opens(root, tmp_path):
    runs = study.load(shutil.copytree(root / "tests" / "stored" / "study-1", tmp_path / "store"))
    assert list(runs.status) == ["not_applicable", "converged"]
    assert np.isnan(runs.residual[0]) and runs.operator_calls[1] == runs.history[1][-1][0] > 0
    assert list(runs.tol) == [0.1, 0.1]


LAMBDAS = {
    "schedule": methods.Extragradient(lambda k: 0.5 + 0.1 / (k + 1)),
    "own": lambda oracle, x: methods.Tseng(0.5)(oracle, x),
    "per problem": study.PerProblem(lambda entry: methods.Tseng(0.9 / entry.lipschitz)),
}


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
def test_executors_give_the_serial_rows(pool):
    with pool(2) as executor:
        assert_frame_equal(untimed(compare(LAMBDAS, executor=executor)), untimed(compare(LAMBDAS)))


def test_dask_survives_a_killed_worker(tmp_path):
    from distributed import Client

    marker, home = tmp_path / "killed", os.getpid()

    def fatal(seed):
        if seed == 2 and os.getpid() != home and not marker.exists():
            marker.touch()
            os._exit(1)
        return catalogue.mixed(6, seed)

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "dashboard_address": None,
        "host": "127.0.0.1",
    }
    with Client(**options, local_directory=tmp_path) as client:
        runs = compare(
            LAMBDAS, {"p": fatal}, seeds=4, executor=client.get_executor(), store=tmp_path / "s"
        )
    assert marker.exists() and runs.converged.all()
    assert_frame_equal(untimed(runs), untimed(compare(LAMBDAS, {"p": fatal}, seeds=4)))


def frame(**calls):
    rows = [
        {"problem": "p", "method": method, "seed": seed, "operator_calls": abs(value)}
        | {"converged": value > 0, "status": ""}
        for method, values in calls.items()
        for seed, value in enumerate(values)
    ]
    return pd.DataFrame(rows)


def test_summary_and_profile_by_hand():
    runs = frame(a=[10, 20, 60], b=[20, 10, -5], c=[-1, -1, -1])
    assert list(study.summary(runs).iloc[0]) == ["20 [10, 60]", "15 [10, 20] (2/3)", "failed"]
    profile = study.performance_profile(runs)
    assert list(profile.index) == [1, 2]
    assert (3 * profile).to_numpy().tolist() == [[2, 1, 0], [3, 2, 0]]


def test_labels_stay_text():
    table = study.summary(frame(**{r"\input{x} 5% & $a_b$": [1], "<b>|*x*": [1], "=1+1": [1]}))
    assert r"\textbackslash{}input\{x\} 5\% \& \$a\_b\$" in study.to_latex(table)
    assert r"&lt;b&gt;\|\*x\*" in study.to_markdown(table)
    assert next(csv.reader(io.StringIO(study.to_csv(table))))[3] == "'=1+1"


def test_columns_of_two_levels_are_headed_by_words():
    table = frame(a=[10, 20]).groupby("method").agg({"seed": ["min", "max"]})
    assert study.to_csv(table) == "method,seed min,seed max\na,0,1\n"


def test_plots_draw_awkward_labels():
    runs = compare({r"$\broken{$": methods.Tseng(0.5), "_hidden": None}, {"p": PROBLEMS["mixed"]})
    for ax in (study.plot_convergence(runs), study.plot_profile(runs)):
        ax.figure.savefig(io.BytesIO())
        assert len(ax.get_legend().get_texts()) == 2
