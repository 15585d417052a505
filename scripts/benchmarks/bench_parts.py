"""What each part of the search for due dates is worth: the default method with it, and with it left out.

    python scripts/benchmarks/bench_parts.py GROUP... [--data FOLDER] [--seeds 1]

Each variant runs in a process and a compilation cache of its own, and its time does not include starting. Its excess is
over the optimum, at which a run stops, or else over the best value that any variant found. An error is the standard
error of the difference from the whole search.
"""

import argparse
import os
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import upms_jax
from bench_quality import OPTIMAL, Case, listed, warm_up
from commands import header, row
from plants import generate_plant

WHOLE, EXCHANGE = "nothing", "methods.memetic.exchange"
# For each part: a module of the package, and what to put in the place of its names.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    WHOLE: (EXCHANGE, {}),
    "the beam search": ("engine.bound_worker", {"proposals": lambda *_: ()}),
    "breeding": (EXCHANGE, {"breeds": lambda _: False}),
    "crossover": (f"{EXCHANGE}.breeding", {"crossover": lambda ours, *_: ours}),
    "the distance between members": (f"{EXCHANGE}.control", {"FIRST_RADIUS": 0, "LAST_RADIUS": 0}),
    "niches": (f"{EXCHANGE}.breeding", {"NICHE_EIGHTHS": 8}),
    "selection": (f"{EXCHANGE}.control", {"SELECTIONS": 0}),
    "moves beside a related job": (f"{EXCHANGE}.move_shapes", {"TO_NEIGHBOUR": 0}),
    "the cost of work": (f"{EXCHANGE}.control", {"LEAST_GUIDE": 0.0, "MOST_GUIDE": 0.0}),
    "whole runs": (f"{EXCHANGE}.move_shapes", {"WHOLE_RUNS": 0}),
}


class Group(NamedTuple):
    """Parts are tried on the kind of instance that they are for: a public set, or so many plants of 300 jobs."""

    instances: str | int
    settings: dict[str, int]
    parts: tuple[str, ...]


BREEDING_PARTS = "breeding", "crossover", "the distance between members", "niches"
GROUPS = {
    "cicirello": Group("cicirello", {"time_limit": 6}, ("the beam search", *BREEDING_PARTS)),
    "pessoa": Group("pessoa", {"time_limit": 6}, ("the beam search",)),
    "plants": Group(16, {"time_limit": 3}, ("moves beside a related job", "the cost of work", "whole runs")),
    "members": Group(8, {"time_limit": 12, "population": 8}, ("selection",)),
}


def runs_without(part: str, cases: list[Case], settings: dict[str, int], seeds: int) -> list[tuple[float, float]]:
    """The value and the seconds of each case with each seed."""
    upms_jax.configure()
    name, replacements = PARTS[part]
    module = import_module(f"upms_jax.{name}")
    for attribute, value in replacements.items():
        getattr(module, attribute)  # so that a name that has gone is an error
        setattr(module, attribute, value)
    runs, warm = [], set()
    for path, optimum, _ in cases:
        instance = upms_jax.read(path)
        if instance.processing.shape not in warm:
            warm.add(instance.processing.shape)
            warm_up(instance, 2)
        for seed in range(seeds):
            began = time.monotonic()
            value = upms_jax.solve(instance, seed=seed, target=optimum, **settings).value
            runs.append((value, time.monotonic() - began))
    return runs


def cases_of(group: Group, options: argparse.Namespace, scratch: Path) -> list[Case]:
    if isinstance(group.instances, str):
        return list(listed(group.instances, OPTIMAL)(options, scratch))
    cases = [Case(scratch / f"{201 + number}.json") for number in range(group.instances)]
    for path, *_ in cases:
        upms_jax.write(generate_plant(300, 20, 40, seed=int(path.stem)), path)
    return cases


def compare(name: str, options: argparse.Namespace, scratch: Path) -> None:
    group, runs = GROUPS[name], []
    cases, parts = cases_of(group, options, scratch), (WHOLE, *group.parts)
    for part in parts:
        with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            os.environ["UPMS_CACHE_DIR"] = cache
            runs.append(pool.submit(runs_without, part, cases, group.settings, options.seeds).result())
    values, seconds = np.moveaxis(runs, -1, 0)
    optima = np.array([case.reference for case in cases], float)
    best = np.fmin(values.reshape(len(parts), len(cases), -1).min(axis=(0, 2)), optima).repeat(options.seeds)
    excess = 100 * (values - best) / np.maximum(best, 100)
    for number, part in enumerate(parts):
        optimal = f"{(excess[number] == 0).sum()} of {best.size}", mean_of(seconds, number)
        row(name, part, mean_of(excess, number), *(("", "") if np.isnan(optima).any() else optimal))


def mean_of(figures: np.ndarray, variant: int) -> str:
    error = (figures[variant] - figures[0]).std(ddof=1) / np.sqrt(figures.shape[1])
    return f"{figures[variant].mean():.2f}" + (f" ± {error:.2f}" if variant else "")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("groups", nargs="+", choices=GROUPS)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public instances")
    parser.add_argument("--seeds", type=int, default=1)
    options = parser.parse_args()
    header("Group", "Left out", "Excess, %", "Optimal", "Seconds")
    for name in options.groups:
        with tempfile.TemporaryDirectory() as scratch:
            compare(name, options, Path(scratch))


if __name__ == "__main__":
    main()
