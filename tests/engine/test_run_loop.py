import itertools
import json
import os
import shutil
import signal
import threading

import numpy as np
import pytest

import upms_jax
from support.outcomes import course
from support.paths import SAMPLES
from upms_jax import InputError, check, solve
from upms_jax.bounds import Bound
from upms_jax.engine.device import compiled
from upms_jax.engine.run import Run
from upms_jax.engine.search import bound_worker
from upms_jax.engine.search import time_budget as pacing
from upms_jax.engine.solve import compile_runs, solve_runs
from upms_jax.methods.settings import Settings
from upms_jax.model.errors import Disagreement

INSTANCE = upms_jax.generate(30, 4, seed=1, horizon=4800).replace(objective="makespan", horizon=None)
both_methods = pytest.mark.parametrize("method", ["ga-dr-c", "memetic"])


@both_methods
def test_the_first_limit_to_fire_stops_the_run_and_is_named(method):
    full = solve(INSTANCE, method, generations=90)
    middle = full.history[len(full.history) // 2]
    found = [point.generation for point in full.history] + [91]
    stall = 6
    stalled = next(a + stall for a, b in itertools.pairwise(found) if b - a > stall)
    limits = {"time_limit": 600, "generations": 90, "target": 1, "stall": 1000}
    for change, reason, generation in [
        ({}, "generations", 90),
        ({"target": middle.value}, "target", middle.generation),
        ({"stall": stall}, "stall", stalled),
        ({"time_limit": 0}, "time", 0),
    ]:
        result = solve(INSTANCE, method, **limits | change)
        assert (result.stop_reason, result.generations) == (reason, generation)
        assert check(INSTANCE, result.sequences).value == result.value
        if reason != "time":
            assert result.history == [point for point in full.history if point.generation <= generation]


@both_methods
def test_a_time_limit_ends_the_search(method):
    solve(INSTANCE, method, generations=1)
    assert solve(INSTANCE, method, time_limit=0.5).stop_reason == "time"


@both_methods
def test_chunk_lengths_change_nothing(method, monkeypatch):
    usual = solve(INSTANCE, method, generations=70, islands=2)
    monkeypatch.setattr(pacing, "CHUNK_SECONDS", 0)
    chunks = []
    assert course(solve(INSTANCE, method, generations=70, islands=2, callback=chunks.append)) == course(usual)
    assert [progress.generation for progress in chunks] == list(range(71))
    assert chunks[-1].value == usual.value


@both_methods
def test_a_callback_and_ctrl_c_stop_with_the_best_so_far(method):
    asked = solve(INSTANCE, method, time_limit=600, callback=lambda progress: progress.generation > 3)
    assert asked.stop_reason == "callback"
    before = signal.getsignal(signal.SIGINT)
    pressed = solve(INSTANCE, method, time_limit=600, callback=lambda _: os.kill(os.getpid(), signal.SIGINT))
    assert (pressed.stop_reason, pressed.feasible) == ("interrupted", True)
    assert signal.getsignal(signal.SIGINT) is before


def test_other_seeds_rates_and_a_few_more_jobs_compile_nothing_new():
    solve(INSTANCE, generations=1), solve(INSTANCE, "ga-dr-c", generations=1)
    before = set(compiled._slots)
    solve(upms_jax.generate(33, 4, seed=9, horizon=4800), objective="makespan", generations=2, seed=3)
    solve(
        upms_jax.generate(30, 4, seed=9, horizon=4800),
        "ga-dr-c",
        objective="makespan",
        generations=2,
        mutation_rate=1,
    )
    assert set(compiled._slots) == before


@both_methods
def test_a_checkpoint_belongs_to_one_run(method, tmp_path):
    path = tmp_path / "run.ckpt"
    solve(INSTANCE, method, generations=3, checkpoint=path)
    stored = path.read_bytes()
    with pytest.raises(InputError, match="another instance"):
        solve(INSTANCE.replace(processing=INSTANCE.processing + 1), method, generations=6, checkpoint=path)
    with pytest.raises(InputError, match="seed 0, not 1"):
        solve(INSTANCE, method, generations=6, seed=1, checkpoint=path)
    assert path.read_bytes() == stored
    for damaged in (stored[: len(stored) // 2], b"", b"{}", stored[:500] + b"??" + stored[502:]):
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="damaged"):
            solve(INSTANCE, method, generations=6, checkpoint=path)


def test_a_checkpoint_of_a_later_format_is_refused(tmp_path):
    np.savez(tmp_path / "run.npz", header=np.frombuffer(json.dumps({"format": 2}).encode(), np.uint8))
    with pytest.raises(InputError, match=r"format 2\. Upgrade"):
        solve(INSTANCE, checkpoint=tmp_path / "run.npz")


@both_methods
def test_stored_checkpoints_of_format_1_resume(method, tmp_path):
    path = shutil.copy(SAMPLES / f"checkpoint-1-{method}.npz", tmp_path)
    instance = upms_jax.read(SAMPLES / "checkpoint-1-instance.json")
    stored = solve(instance, method, generations=10, checkpoint=path)
    resumed = solve(instance, method, generations=20, checkpoint=path)
    assert (stored.generations, resumed.generations) == (10, 20)
    assert resumed.history[: len(stored.history)] == stored.history
    assert stored.value == json.loads((SAMPLES / "checkpoint-1-values.json").read_text())[method]


def test_an_interrupted_timed_run_resumes_with_the_time_it_had_left(tmp_path):
    seen = []
    options = {"time_limit": 600, "checkpoint": tmp_path / "run.ckpt"}
    solve(INSTANCE, callback=lambda progress: seen.append(progress) or progress.generation > 200, **options)
    solve(INSTANCE, callback=lambda progress: seen.append(progress) or True, **options)
    assert seen[-1].generation == seen[-2].generation + 1
    assert seen[-1].seconds > seen[-2].seconds


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"populaton": 4}, 'Did you mean "population"'),
        ({"method": "ga-p"}, 'Did you mean "ga-dr-p"'),
        ({"time_limit": -1}, "0 or more"),
        ({"time_limit": float("nan")}, "0 or more"),
        ({"population": 2, "islands": 3}, "cannot fill"),
        ({"elites": 2}, "no effect on the method memetic"),
        ({"method": "ga-dr-p", "elites": 9, "population": 4}, "fewer elites"),
        ({"method": "ga-dr-s"}, "has none"),
        ({"objective": "weighted-tardiness"}, "needs due dates"),
        ({"device": "gpu"}, "sees no GPU"),
        ({"initial": [[0, 0], [], [], []]}, "scheduled twice"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(InputError, match=message):
        solve(INSTANCE, **settings)


def test_a_direct_method_refuses_a_checkpoint(tmp_path):
    with pytest.raises(InputError, match="mip cannot be resumed"):
        solve(INSTANCE, "mip", checkpoint=tmp_path / "run.npz")


@pytest.mark.parametrize(("value", "least_horizon"), [(10**6, None), (None, 10**6)])
def test_a_proof_that_a_schedule_contradicts_fails_the_run(value, least_horizon, monkeypatch):
    monkeypatch.setattr(bound_worker, "prove", lambda *_, **__: Bound(value, least_horizon, [], 0.0))
    with pytest.raises(Disagreement):
        solve(INSTANCE, generations=2)


def test_ctrl_c_before_the_search_gives_a_dispatching_rules_schedule():
    stop = threading.Event()
    stop.set()
    (result,) = solve_runs([Run(INSTANCE, Settings())], interruption=stop)
    assert (result.stop_reason, result.evaluations, result.feasible) == ("interrupted", 0, True)


def test_compiling_ahead_leaves_nothing_to_compile(monkeypatch):
    runs = [Run(INSTANCE, Settings(method="ga-dr-c", generations=3, seed=seed)) for seed in range(2)]
    compile_runs(runs)
    monkeypatch.setattr(compiled, "_exported", None)
    together = solve_runs(runs)
    monkeypatch.undo()
    assert course(together[1]) == course(solve(INSTANCE, "ga-dr-c", generations=3, seed=1))
