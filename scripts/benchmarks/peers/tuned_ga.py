"""Compiles tuned_ga.c for one instance, and calls it."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from upms_jax import Instance
from upms_jax.evaluator.packed.pruning import undominated
from upms_jax.evaluator.ticks.convert import to_ticks

IN_STEP = 4  # an island's size is a multiple of this


class TunedGa:
    """For an instance of the paper's kind: whole numbers, setups by job, and at most 255 jobs."""

    def __init__(self, instance: Instance, folder: Path, architecture: str = "native") -> None:
        ticks = to_ticks(instance, "total-machine-time")
        kept, (n, m) = undominated(ticks), ticks.eligible.shape
        count, jobs, bits = kept.sum(axis=1, keepdims=True), np.arange(n)[:, None], (m - 1).bit_length()
        slots = np.minimum(np.arange(count.max()), count - 1)  # spare ones repeat the last candidate
        machines = np.take_along_axis(np.argsort(~kept, axis=1, kind="stable"), slots, axis=1)
        setups = np.dstack([ticks.setup[machines, :, jobs], ticks.initial_setup[jobs, machines]])
        entries = setups + ticks.processing[jobs, machines, None] << bits | machines[:, :, None]
        if entries.max() >= 2**16:
            raise ValueError("The C baseline holds a step and a machine in 16 bits. Use shorter times.")
        self.table = np.ascontiguousarray(np.hstack([machines, entries.reshape(n, -1)]), np.uint16)
        self.horizon = int(ticks.horizon)

        library = folder / f"ga-{instance.fingerprint[:8]}-{architecture}.so"
        sizes = f"-DJOBS={n}", f"-DMACHINES={m}", f"-DSLOTS={slots.shape[1]}", f"-DMACHINE_BITS={bits}"
        options = "-O3", f"-march={architecture}", "-shared", "-fPIC"
        subprocess.run(["gcc", *options, *sizes, Path(__file__).with_suffix(".c"), "-o", library], check=True)
        self.library = ctypes.CDLL(str(library))

    def evolve(self, members: int, generations: int, seed: int) -> tuple[int, NDArray[np.uint8]]:
        """One island's best cost, with any overrun penalised, and its chromosome. Other threads run meanwhile."""
        if members % IN_STEP:
            raise ValueError(f"The C baseline needs islands of a multiple of {IN_STEP} members.")
        best = np.empty(len(self.table), np.uint8)
        return self.library.evolve(self.table.ctypes, self.horizon, members, generations, seed, best.ctypes), best
