"""Quality floors: after a fixed number of generations, each search must be as good as it is known to be.

A seeded history notices any change. These tests say whether a change has made a search worse. Each ceiling lies about
four standard errors above the mean that was measured over 24 seeds, which is at most 9% above it.
"""

from statistics import fmean

import numpy as np
import pytest

import upms_jax
from plants import generate_job_shop, generate_plant, generate_vallada, with_moulds, with_weekly_shifts

SEEDS = range(8)
INSTANCES = {
    "paper": lambda: upms_jax.generate(60, 6, seed=11).replace(objective="total-machine-time"),
    "makespan": lambda: generate_vallada(50, 10, 99, np.random.default_rng(12)),
    "due-dates": lambda: generate_plant(60, 4, 10, seed=13),
    "shifts": lambda: with_weekly_shifts(generate_plant(50, 4, 8, seed=14), seed=14),
    "moulds": lambda: with_moulds(generate_plant(50, 5, 10, seed=15)).replace(objective="weighted-completion"),
    "job-shop": lambda: generate_job_shop(10, 5, 6, seed=16),
}
# The method, the instance, the generations, and the ceiling on the mean value.
FLOORS = [
    ("memetic", "paper", 8, 1882),
    ("memetic", "makespan", 64, 112),
    ("memetic", "due-dates", 64, 2650),
    ("memetic", "shifts", 64, 11_350),
    ("memetic", "moulds", 64, 49_900),
    ("memetic", "job-shop", 64, 168),
    ("ga-dr-c", "paper", 300, 2050),
    ("ga-dr-c", "job-shop", 300, 210),
]


@pytest.mark.slow
@pytest.mark.parametrize(("method", "name", "generations", "ceiling"), FLOORS)
def test_the_mean_value_stays_under_its_ceiling(method, name, generations, ceiling):
    instance = INSTANCES[name]()
    results = [upms_jax.solve(instance, method, generations=generations, seed=seed) for seed in SEEDS]
    assert all(result.feasible for result in results)
    assert fmean(result.value for result in results) <= ceiling
