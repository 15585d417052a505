import re

import jax
import numpy as np
import pytest

import upms_jax
from support.stand_in_devices import Gpu, gpus
from upms_jax.engine.device import memory
from upms_jax.engine.run import Run
from upms_jax.engine.search.active_run import activate, compile_within_memory, islands_for
from upms_jax.methods.settings import Settings
from upms_jax.runtime import hosts

INSTANCE = upms_jax.generate(100, 10, seed=1)


def laid_out(devices, instance=INSTANCE, **settings):
    batch = activate([Run(instance, Settings(generations=10, **settings))], [None], devices)
    return islands_for(batch, devices), batch


@pytest.mark.parametrize("process", [0, 5])
@pytest.mark.parametrize("method", ["ga-dr-p", "memetic"])
def test_a_process_that_holds_no_island_asks_only_its_own_device(process, method, monkeypatch):
    monkeypatch.setattr(hosts, "process_index", lambda: process)
    devices = [Gpu(number, process_index=number) for number in range(8)]
    laid_out(devices, method=method, device="gpu")
    with pytest.raises(upms_jax.InputError, match=r"40\.0 GB each"):
        laid_out(
            devices,
            method=method,
            device="gpu",
            population=10**7,
            instance=upms_jax.generate(900, 4, seed=1, horizon=9000),
        )


def test_the_population_and_the_islands_that_are_offered_fit():
    devices = gpus(8, gigabytes=1)
    with pytest.raises(upms_jax.InputError, match="or use 8 islands") as caught:
        laid_out(devices, method="ga-dr-p", population=4_000_000)
    most = int(re.search(r"at most ([\d,]+)", str(caught.value))[1].replace(",", ""))
    laid_out(devices, method="ga-dr-p", population=most)
    laid_out(devices, method="ga-dr-p", population=4_000_000, islands=8)
    with pytest.raises(upms_jax.InputError):
        laid_out(devices, method="ga-dr-p", population=most + 1)


def test_members_are_measured_where_one_machine_takes_most_jobs(monkeypatch):
    monkeypatch.setattr(memory, "memory_bytes", lambda device: 2**30)
    even = np.ones((400, 200))
    uneven = np.where(np.arange(200) == 0, even, np.nan)
    islands, _ = laid_out(jax.devices(), upms_jax.Instance(even), population=1280, islands=2)
    memory.require_room_for_states(islands)
    islands, _ = laid_out(jax.devices(), upms_jax.Instance(uneven), population=1280, islands=2)
    with pytest.raises(upms_jax.InputError, match="does not fit"):
        memory.require_room_for_states(islands)


def test_the_compiled_program_has_the_last_word(monkeypatch):
    instance = upms_jax.generate(30, 4, seed=1, horizon=4800).replace(objective="makespan", horizon=None)
    islands, batch = laid_out(jax.devices(), instance, method="ga-dr-c")
    needed = compile_within_memory(islands, batch)[1].working_bytes
    assert needed > 2 * 60 * 30  # the population, before and after
    monkeypatch.setattr(memory, "memory_bytes", lambda device: needed)
    memory.require_room_for_program(islands, needed)
    monkeypatch.setattr(memory, "memory_bytes", lambda device: needed - 1)
    with pytest.raises(upms_jax.InputError, match="does not fit"):
        memory.require_room_for_program(islands, needed)


@pytest.mark.parametrize(("method", "population"), [("ga-dr-p", 10**6), ("memetic", 8192)])
def test_a_large_population_uses_every_device(method, population):
    islands, _ = laid_out(gpus(8), method=method, population=population, device="gpu")
    assert len(islands.devices) == 8
