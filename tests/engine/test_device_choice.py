"""`--device auto`, with stand-in accelerators."""

import jax
import pytest

import upms_jax
from support.outcomes import course
from support.stand_in_devices import gpus
from upms_jax.engine.resolve import resolve_for
from upms_jax.engine.run import Run
from upms_jax.engine.search import device_choice as placement
from upms_jax.methods.settings import Settings
from upms_jax.runtime import cache

INSTANCE = upms_jax.generate(30, 4, seed=1, horizon=4800).replace(objective="makespan", horizon=None)


@pytest.fixture(autouse=True)
def _no_earlier_trials(monkeypatch):
    monkeypatch.setattr(placement, "_trials", {})


@pytest.fixture
def machine(monkeypatch, tmp_path):
    """A machine with a GPU. Trials find the `rates`, and are counted."""

    class Machine:
        accelerators, rates, trials = gpus(1), {"gpu": 5e6, "cpu": 1e6}, 0

        def choose(self, runs=1, **settings):
            chosen = placement.choose_devices([Run(INSTANCE, Settings(**{"method": "ga-dr-p"} | settings))] * runs)
            return f"{chosen.devices[0].platform}, because {chosen.reason}"

        def trial(self, runs, devices):
            self.trials += 1
            return self.rates[devices[0].platform]

    machine = Machine()
    monkeypatch.setattr(
        placement, "find_devices", lambda kind: jax.devices() if kind == "cpu" else machine.accelerators
    )
    monkeypatch.setattr(placement, "trial", machine.trial)
    monkeypatch.setattr(cache, "_folder", tmp_path)
    return machine


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"method": "memetic"}, "cpu, because a population of"),
        ({"method": "memetic", "time_limit": 3600}, "cpu, because a population of"),
        ({"method": "memetic", "device": "gpu"}, "gpu, because it was asked for"),
        ({"population": 10**6, "device": "cpu"}, "cpu, because it was asked for"),
        ({"population": 11_999}, "cpu, because the run is too short"),
        ({"population": 12_000}, "gpu, because the run is too short"),
        ({"population": 400, "generations": 100, "runs": 30}, "gpu, because the run is too short"),
        ({"population": 10**6, "generations": 9, "objective": max}, "cpu, because the run is to repeat"),
    ],
)
def test_short_runs_go_by_rule(machine, settings, expected):
    assert machine.choose(**settings).startswith(expected)
    assert machine.trials == 0


def test_a_population_goes_where_it_fits(machine):
    machine.accelerators = gpus(1, gigabytes=0.01)
    assert machine.choose(population=100_000).startswith("cpu, because the population does not fit")


@pytest.mark.parametrize("limit", [{"time_limit": 600}, {"generations": 10**5}])
def test_a_trial_is_remembered_for_that_hardware_and_shape(machine, limit):
    assert machine.choose(population=2000, **limit).startswith("gpu, because in a trial it scored 5,000,000")
    placement._trials.clear()  # as in a new process
    assert machine.choose(population=2000, generations=1, seed=4).startswith("gpu, because in an earlier trial")
    assert machine.trials == 2
    machine.rates = {"gpu": 1e6, "cpu": 2e6}
    assert machine.choose(population=50_000, **limit).startswith("cpu, because in a trial")
    machine.accelerators = gpus(2)
    assert machine.choose(population=2000, **limit).startswith("cpu, because in a trial")


@pytest.mark.parametrize("method", ["memetic", "ga-dr-p"])
def test_auto_never_changes_the_settings_of_a_run_that_is_to_repeat(method):
    settings = Settings(method=method, generations=50)
    assert resolve_for(INSTANCE, settings, gpus(8)) == resolve_for(INSTANCE, settings, jax.devices())


def test_a_real_trial_leaves_the_run_alone_and_the_result_says_why(monkeypatch):
    expected = upms_jax.solve(INSTANCE, "ga-dr-c", generations=30)
    assert (expected.device_reason, expected.notes) == ("JAX sees no accelerator", [])
    for name, value in {"FEW_MEMBERS": 0, "LONG_EVALUATIONS": 0, "TRIAL_SECONDS": 0.01}.items():
        monkeypatch.setattr(placement, name, value)
    monkeypatch.setattr(placement, "write_entry", lambda name, data: None)
    cpus = jax.devices()
    monkeypatch.setattr(
        "upms_jax.engine.search.launch.choose_devices", lambda runs: placement.choose_between(runs, cpus, cpus)
    )
    result = upms_jax.solve(INSTANCE, "ga-dr-c", generations=30)
    assert course(result) == course(expected)
    assert result.notes == [f"The run used cpu x 1, because {result.device_reason}."]
    assert "in a trial" in result.device_reason
    assert min(*placement._trials.values()) > 0
