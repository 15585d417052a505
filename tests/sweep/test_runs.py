"""Sweeps within one process: storing, resuming, failing, and the table."""

import csv
import errno
import json
import os
import shutil
import signal
import threading
import time
import weakref
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import jax
import pytest
from typer.testing import CliRunner

import upms_jax
from support.paths import SAMPLES
from support.report_cases import result_of
from upms_jax import InputError
from upms_jax.cli.app import app
from upms_jax.engine.solve import solve_runs
from upms_jax.formats.text import Notice
from upms_jax.runtime import configuration, hosts
from upms_jax.runtime.signals import catching_signals
from upms_jax.sweep import runner, sources, worker
from upms_jax.sweep.batches import count_compilations, plan_batches
from upms_jax.sweep.config import BatchLimits
from upms_jax.sweep.folder import Folder, load
from upms_jax.sweep.forecast import BatchTimer, Forecast
from upms_jax.sweep.grid import read_grid

SAMPLE = SAMPLES / "sweep-1"
CONFIG = """
methods = "ga-dr-p"
seeds = [1, 2]
[batch]
runs = 4
[[instances]]
machines = 2
jobs = 12
seeds = [1, 2]
[settings]
generations = 5
mutation_rate = [0.2, 0.9]
"""


@pytest.fixture
def batches(monkeypatch, tmp_path):
    """The seeds of each batch that reached the solver."""
    seen = []

    def spy(runs, *where):
        seen.append([run.settings.seed for run in runs])
        return solve_runs(runs, *where)

    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(worker, "solve_runs", spy)
    monkeypatch.setattr(configuration, "configure", lambda device: None)  # JAX is already running here.
    return seen


def sweep(text=CONFIG, *flags, status=0):
    Path("c.toml").write_text(text)
    outcome = CliRunner().invoke(app, ["sweep", "c.toml", "--out", "out", *flags], catch_exceptions=False)
    assert outcome.exit_code == status, outcome.output
    return outcome.output


def rows():
    with open("out/runs.csv", newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def test_each_row_is_the_run_made_alone_and_passes_the_check(batches):
    sweep()
    assert list(map(len, batches)) == [4, 4]
    assert len({(row["instance"], row["seed"], row["mutation_rate"]) for row in rows()}) == 8
    for row in rows():
        instance = upms_jax.generate(12, 2, seed=int(row["instance"][-1]))
        settings = {"seed": int(row["seed"]), "mutation_rate": float(row["mutation_rate"])}
        alone = upms_jax.solve(instance, method="ga-dr-p", generations=5, **settings)
        stored = upms_jax.read_result(f"out/{row['result_file']}")
        assert (stored.sequences, stored.history) == (alone.sequences, alone.history)
        assert (float(row["value"]), row["feasible"]) == (alone.value, str(alone.feasible).lower())
        checked = CliRunner().invoke(app, ["check", f"out/{row['instance_file']}", f"out/{row['result_file']}"])
        assert f"total-machine-time {alone.value}" in checked.output
    assert not list(Path("out/checkpoints").iterdir())
    assert {run.level("mutation_rate") for run in load("out").runs} == {0.2, 0.9}


def test_only_what_is_missing_is_run_and_nothing_is_dropped(batches):
    sweep()
    before = rows()
    batches.clear()
    assert "0 of them new" in sweep()
    sweep(CONFIG.replace("seeds = [1, 2]", "seeds = [3, 2]", 1))
    assert batches == [[3] * 4]
    assert len(rows()) == 12
    assert all(row in rows() for row in before)


def test_a_dry_run_and_the_status_write_nothing(batches):
    assert ["all", "8", "2", "1"] in [line.split()[:4] for line in sweep(CONFIG, "--dry-run").splitlines()]
    assert "0 of 8 runs finished" in sweep(CONFIG, "--status")
    sweep(CONFIG + "elites = [1, -1]", status=2)
    assert not batches
    assert not Path("out").exists()


def test_a_failed_run_is_recorded_while_the_rest_go_on_and_is_tried_again(batches, monkeypatch):
    def fragile(runs, *where):
        if any(run.settings.seed == 2 for run in runs):
            raise RuntimeError("=out of luck")
        return solve_runs(runs)

    with monkeypatch.context() as patch:
        patch.setattr(worker, "solve_runs", fragile)
        assert "4 failed and 4 of 8" in sweep(status=1)
    assert {(row["seed"], row["error"]) for row in rows()} == {("1", ""), ("2", "RuntimeError: =out of luck")}
    assert "4 failed, 0 missing" in sweep(CONFIG, "--status")
    sweep()
    assert batches == [[2] * 4]
    assert all(run.result and not run.failure for run in load("out").runs)
    assert not list(Path("out/failures").iterdir())


def test_half_written_files_are_made_again(batches):
    sweep()
    values = [row["value"] for row in rows()]
    cut = [next(Path("out/results").iterdir()), next(Path("out/configs").iterdir())]
    for path in cut:
        path.write_bytes(path.read_bytes()[:200])
    Folder(Path("out")).checkpoint_path(cut[0].stem).write_bytes(b"PK\x03\x04 half")
    shutil.rmtree("out/instances")
    batches.clear()
    assert sweep().count("damaged") == 3
    assert {len(seeds) for seeds in batches} == {1}
    assert [row["value"] for row in rows()] == values
    assert len(list(Path("out/instances").iterdir())) == 2


def test_a_signal_as_a_batch_ends_stores_it_and_starts_no_other(batches, monkeypatch):
    def signalled(runs, *where):
        results = solve_runs(runs)
        with catching_signals():  # as in the solver's last chunk
            os.kill(os.getpid(), signal.SIGTERM)
        return results

    monkeypatch.setattr(worker, "solve_runs", signalled)
    sweep(status=130)
    assert len(rows()) == 4
    assert load("out").missing == 4


def test_the_first_timed_run_of_a_shape_does_not_pay_for_compiling(batches):
    sweep(CONFIG.replace("[0.2, 0.9]", "0.2") + "time_limit = 600")
    assert batches == [[1], [1], [2], [1], [2]]
    assert {row["generations_done"] for row in rows()} == {"5"}


@pytest.mark.skipif(shutil.which("nvidia-smi") is not None, reason="there may be a GPU")
def test_a_device_that_is_absent_is_refused_before_any_work(batches):
    assert "no GPU" in sweep(CONFIG + 'device = ["cpu", "gpu"]', status=2)
    assert not Path("out").exists()


def test_only_the_writer_writes(batches, monkeypatch):
    monkeypatch.setattr(hosts, "is_writer", lambda: False)
    monkeypatch.setattr(worker, "solve_runs", lambda runs, *where: batches.append(runs) or solve_runs_plainly(runs))
    assert sweep() == ""
    assert len(batches) == 2
    assert not Path("out").exists()


def solve_runs_plainly(runs):
    return solve_runs([replace(run, checkpoint=None) for run in runs])


def test_an_edited_file_is_a_new_instance_and_its_name_stays_text(batches):
    text = 'methods = "ga-dr-p"\ninstances = "*.json"\n[settings]\ngenerations = 5'
    for seed in (1, 2):
        upms_jax.write(upms_jax.generate(12, 2, seed=seed), "=A4.json")
        sweep(text)
    old = upms_jax.generate(12, 2, seed=1).fingerprint[:8]
    assert [row["instance"] for row in rows()] == [f"'=A4.json ({old})", "'=A4.json"]


def test_instances_do_not_pile_up_in_memory(batches, monkeypatch):
    alive, counts = weakref.WeakSet(), []

    def counting(*arguments, **keywords):
        instance = upms_jax.generate(*arguments, **keywords)
        alive.add(instance)
        counts.append(len(alive))
        return instance

    monkeypatch.setattr(sources, "generate", counting)
    sweep(CONFIG.replace("12\nseeds = [1, 2]", "12\nseeds = { from = 1, to = 12 }"))
    assert len(rows()) == 48
    assert max(counts) <= 3


@pytest.fixture
def two_gpus(batches, monkeypatch):
    """Two CPU devices stand in. Each call of the solver waits for another, so they must come side by side."""
    seen, both = [], threading.Barrier(2, timeout=60)

    def spy(runs, devices, stop):
        seen.append(devices)
        both.wait()
        return solve_runs(runs, devices, stop)

    monkeypatch.setattr(runner, "is_accelerator", lambda device: True)
    monkeypatch.setattr(runner, "find_devices", lambda kind: jax.devices()[:2])
    monkeypatch.setattr(runner, "choose_devices", lambda runs: SimpleNamespace(devices=jax.devices()[:2]))
    monkeypatch.setattr(worker, "solve_runs", spy)
    return seen


def test_several_gpus_work_side_by_side_and_change_no_result(two_gpus, monkeypatch):
    sweep()
    assert sorted([device.id for device in devices] for devices in two_gpus) == [[0], [1]]
    together = [(run.result.sequences, run.result.history) for run in load("out").runs]
    shutil.rmtree("out")
    monkeypatch.setattr(runner, "is_accelerator", lambda device: False)
    monkeypatch.setattr(worker, "solve_runs", solve_runs)
    sweep()
    assert [(run.result.sequences, run.result.history) for run in load("out").runs] == together
    assert len(together) == 8


@pytest.mark.parametrize(("trouble", "status"), [("signal", 130), ("full disk", 2)])
def test_trouble_stops_the_work_on_every_gpu(two_gpus, monkeypatch, trouble, status):
    spy = worker.solve_runs

    def troubled(runs, devices, stop):
        if devices[0].id == 1:
            return spy(runs, devices, stop)
        results = spy([replace(run, callback=lambda progress: True) for run in runs], devices, stop)
        if trouble == "signal":
            os.kill(os.getpid(), signal.SIGTERM)
            return [replace(result, stop_reason="interrupted") for result in results]
        error = InputError("no room")
        error.__context__ = OSError(errno.ENOSPC, "full")
        raise error

    monkeypatch.setattr(worker, "solve_runs", troubled)
    sweep(CONFIG.replace("generations = 5", "generations = 2_000_000_000"), status=status)
    assert (len(two_gpus), rows()) == (2, [])


def test_fewer_batches_than_devices_share_them_all():
    assert [runner._shares("abcd", count) for count in (1, 2, 9)] == [["abcd"], ["ab", "cd"], list("abcd")]


def test_programs_are_compiled_together_before_their_searches_and_charged_to_them(batches, monkeypatch):
    both = threading.Barrier(2, timeout=60)

    def compiling(runs):
        both.wait()
        batches.append("compiled")
        time.sleep(0.2)

    def solving(runs, *where):
        batches.append("solved")
        return [result_of(run.instance, [list(range(run.instance.n_jobs)), []]) for run in runs]

    monkeypatch.setattr(runner, "usable_cores", lambda: 2)
    monkeypatch.setattr(runner, "compile_runs", compiling)
    monkeypatch.setattr(worker, "solve_runs", solving)
    sweep(CONFIG.replace("jobs = 12", "jobs = [6, 8]\neligibility = 1"))
    assert batches == ["compiled"] * 2 + ["solved"] * 4
    assert sum(float(row["compile_seconds"]) for row in rows()) >= 0.2


def test_batches_keep_to_their_limits_and_to_few_sizes(tmp_path):
    (tmp_path / "c.toml").write_text(CONFIG.replace("[1, 2]", "[1, 2, 3, 4, 5]", 1))
    runs = read_grid(tmp_path / "c.toml").runs
    by_count = plan_batches(runs, BatchLimits(runs=7))
    assert [len(batch.runs) for batch in by_count] == [5] * 4
    assert count_compilations(by_count) == 1
    room = by_count[0].bytes - 1
    by_memory = plan_batches(runs, BatchLimits(memory_gb=room / 1e9))
    assert all(batch.bytes <= room for batch in by_memory)
    assert [run for batch in by_memory for run in batch.runs] == runs
    assert len(plan_batches(runs, BatchLimits(memory_gb=1e-9))) == 20


def test_the_time_left_follows_the_work_and_counts_compiling_once(tmp_path, monkeypatch):
    (tmp_path / "c.toml").write_text('methods = "ga-dr-p"\n[[instances]]\nmachines = 2\njobs = [4, 8]')
    small, large = read_grid(tmp_path / "c.toml").runs
    clock = iter([0, 10.5, 10.75, 11])
    monkeypatch.setattr("upms_jax.sweep.forecast.monotonic", lambda: next(clock))
    forecast = Forecast([small, large], compilations=2)
    assert forecast.seconds_left() is None
    watch = BatchTimer(forecast, [small], compiles=True)
    watch.advance(0.5)
    watch.advance(0.75)
    assert forecast.seconds_left() == pytest.approx(0.25 + 4)
    watch.finish(compile_seconds=10)
    # The small run searched for 1 s. Twice the jobs and twice the members take 4 s, after 10 s of compiling.
    assert forecast.seconds_left() == pytest.approx(14)


def test_the_first_format_still_loads_and_its_keys_still_match():
    stored = load(SAMPLE / "out")
    assert (stored.name, stored.missing) == ("sample", 0)
    assert stored.best_known.read_text() == (SAMPLE / "values.csv").read_text()
    assert [run.key for run in stored.runs] == [run.key for run in read_grid(SAMPLE / "sample.toml").runs]
    assert [run.failure for run in stored.runs] == [None, "MemoryError: no room", None]
    for run in (stored.runs[0], stored.runs[2]):
        instance = upms_jax.read(SAMPLE / "out" / run.instance_file)
        assert (run.instance, run.jobs, run.machines) == ("4x2-seed3", 4, 2)
        assert upms_jax.check(instance, run.result.sequences).value == run.result.value
    assert stored.runs[2].level("time_limit") == "0.5 n m + 10"


@pytest.mark.parametrize("part", ["configs", "results", "failures"])
def test_a_newer_format_is_refused_and_a_damaged_file_skipped(tmp_path, part):
    shutil.copytree(SAMPLE / "out", tmp_path / "out")
    path = next((tmp_path / "out" / part).iterdir())
    path.write_text(json.dumps(json.loads(path.read_text()) | {"format": 99}))
    with pytest.raises(InputError, match="Upgrade"):
        load(tmp_path / "out")
    if part == "results":
        path.write_text("")
        with pytest.warns(Notice, match="damaged"):
            assert load(tmp_path / "out").missing == 1


def test_a_folder_without_a_sweep_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no sweep"):
        load(tmp_path)


def test_a_sweep_takes_costs(batches):
    shutil.copy(SAMPLES / "instance-3.json", "presses.json")
    sweep('methods = "memetic"\ninstances = "presses.json"\n[settings]\ngenerations = 8\nobjective = "total-cost"\n')
    assert [row["value"] for row in rows()] == [str(3 + 2 + 12.25)]
