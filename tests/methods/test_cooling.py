import jax
import jax.numpy as jnp
import numpy as np
import pytest

from upms_jax.methods import cooling
from upms_jax.methods.cooling import ONE, CoolingSchedule
from upms_jax.methods.draws import fold_in


def test_without_a_clock_cycles_end_at_powers_of_two():
    generations = np.arange(1, 130)
    progress, _ = cooling.cycle_progress(generations, None)
    assert generations[progress == 1].tolist() == [8, 16, 32, 64, 128]


def test_a_cycle_cools_geometrically_and_ends_in_a_quench():
    factor, share, gain = CoolingSchedule(1, 0.25, 0.4, 0.1).controls(np.arange(1, 5), np.array([0, 0.48, 0.96, 1]))
    assert factor / ONE == pytest.approx([1, 0.5, 0.25, 0.05])
    assert share / ONE == pytest.approx([0.4, 0.2, 0.1, 0.1])
    assert gain[0] > gain[1] > gain[3] == 0


def test_moves_are_accepted_at_the_metropolis_rate():
    limits = np.asarray(cooling.acceptance_limits(jnp.float32(1000), fold_in(np.uint32(1), jnp.arange(50_000))))
    for delta in (0, 500, 1000, 3000):
        assert (delta <= limits).mean() == pytest.approx(np.exp(-delta / 1000), rel=0.08)


@pytest.mark.parametrize("first", [0.1, 1e5])
def test_the_temperature_finds_the_wanted_share_from_far_below_and_far_above(first):
    # With deltas uniform on 0 to 1000, a share of 1.75 T / 1000 lies between 0.25 T and 2 T: 7% at T = 40.
    controls = jnp.int32([ONE, 0.07 * ONE, 0.05 * ONE])

    def generation(_, temperature):
        above = jnp.clip(1 - temperature * jnp.float32(cooling.BANDS) / 1000, 0, 1)
        return cooling.towards_share(temperature, cooling.moderate_share((above * ONE).astype(jnp.int32)), controls, 3)

    assert jax.lax.fori_loop(0, 400, generation, jnp.float32(first)) == pytest.approx(40, rel=0.02)
