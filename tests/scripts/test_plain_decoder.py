"""The C decoder of the benchmarks does the same work as `evaluate`."""

import shutil

import numpy as np
import pytest

import upms_jax
from peers.plain_decoder import PlainDecoder
from plants import generate_job_shop, generate_plant, with_moulds
from support.populations import shuffled

MOULDING = with_moulds(generate_plant(30, 5, 6, seed=1)).replace(
    downtime=[[(day * 300 + 200, day * 300 + 300) for day in range(6)]] * 5,
    predecessors={"J2": ["J1"], "J9": ["J2"]},
    objective="weighted-tardiness + 2*total-setup-time",
)


@pytest.mark.skipif(not shutil.which("gcc"), reason="it needs gcc")
@pytest.mark.parametrize("instance", [generate_job_shop(6, 5, 8, seed=1), MOULDING], ids=["job shop", "moulding"])
def test_it_gives_the_scores_of_evaluate(instance, tmp_path):
    population = shuffled(200, 30).astype(np.int32)
    expected = upms_jax.evaluate(instance, population, "completion").value
    assert PlainDecoder(instance, tmp_path).evaluate(population).tolist() == expected.tolist()
