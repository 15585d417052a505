"""What each part of the string exchanges is worth: the default method with it, and with it left out.

    python scripts/benchmarks/bench_parts.py [--data FOLDER] [--seeds 2] [--seconds 2.5]

Each variant runs in a process and a compilation cache of its own, with 16 members. Its figure is the mean excess over
the optimum, or where that is not known, over the best value that any variant found.
"""

import argparse
import csv
import math
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

import upms_jax
from commands import header, row
from plants import generate_plant

WHOLE = "nothing"
# For each part: the module in `methods.memetic.exchange`, and what to put in the place of its names.
PARTS: dict[str, tuple[str, dict[str, Any]]] = {
    WHOLE: ("control", {}),
    "breeding": ("method.exchange", {"breeds": lambda _: False}),
    "crossover": ("method", {"crossover": lambda ours, *_: ours}),
    "the distance between members": ("control", {"FIRST_RADIUS": 0, "LAST_RADIUS": 0}),
    "selection": ("control", {"SELECTIONS": 0}),
    "moves beside a related job": ("move_shapes", {"TO_NEIGHBOUR": 0}),
    "the cost of work": ("control", {"LEAST_GUIDE": 0.0, "MOST_GUIDE": 0.0}),
    "whole runs": ("move_shapes", {"WHOLE_RUNS": 0}),
}


def values_without(part: str, paths: list[Path], seeds: int, seconds: float) -> list[list[float]]:
    upms_jax.configure()
    from upms_jax.methods.memetic import exchange
    from upms_jax.methods.memetic.exchange import method  # noqa: F401  It imports the other modules.

    name, replacements = PARTS[part]
    for attribute, value in replacements.items():
        getattr(attrgetter(name)(exchange), attribute)  # so that a name that has gone is an error
        setattr(attrgetter(name)(exchange), attribute, value)
    instances = [upms_jax.read(path) for path in paths]
    upms_jax.solve(instances[0], generations=1, population=16)
    return [
        [upms_jax.solve(instance, time_limit=seconds, population=16, seed=seed).value for seed in range(seeds)]
        for instance in instances
    ]


def compare(kind: str, optima: dict[Path, float], parts: list[str], options: argparse.Namespace, seeds: int) -> None:
    found = []
    for part in WHOLE, *parts:
        with tempfile.TemporaryDirectory() as cache, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            os.environ["UPMS_CACHE_DIR"] = cache
            found.append(pool.submit(values_without, part, list(optima), seeds, options.seconds).result())
    best = np.minimum(np.min(found, axis=(0, 2)), list(optima.values()))[:, None]
    for part, values in zip((WHOLE, *parts), found, strict=True):
        row(kind, part, f"{100 * np.mean((values - best) / np.maximum(best, 100)):.1f}%")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--data", type=Path, default=Path("data"), help="the public instances")
    parser.add_argument("--seeds", type=int, default=2)
    parser.add_argument("--seconds", type=float, default=2.5)
    options = parser.parse_args()
    header("Instances", "Left out", "Mean excess")
    with open(options.data / "cicirello" / "values.csv") as file:
        loose = {options.data / "cicirello" / x["file"]: float(x["value"]) for x in list(csv.DictReader(file))[:6]}
    compare("One machine", loose, ["breeding", "crossover", "the distance between members"], options, options.seeds)
    with tempfile.TemporaryDirectory() as scratch:
        plants = {Path(scratch, f"{seed}.json"): math.inf for seed in range(1, 5)}
        for path in plants:
            upms_jax.write(generate_plant(300, 20, 40, seed=int(path.stem)), path)
        parts = ["selection", "moves beside a related job", "the cost of work"]
        compare("300 jobs", plants, parts, options, options.seeds)
    shifts = {options.data / "plants" / "shifts-60x6-1.json": math.inf}
    compare("Few late jobs", shifts, ["whole runs"], options, 3 * options.seeds)


if __name__ == "__main__":
    main()
