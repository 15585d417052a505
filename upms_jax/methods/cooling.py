"""Simulated annealing with parameter control, for any search that knows the cost delta of each move.

The host lays out a cooling schedule, and each member adjusts its own temperature and penalty weights after every
generation, so that users tune nothing. Fractions are whole numbers over `ONE`, and no product of floats is added to
another, so that every device and compiler takes the same decisions.
"""

from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, Float32, Int, Int32, UInt32

from upms_jax.methods.draws import exponential

ONE = 2**16
FIRST_CYCLE = 8  # The generations of the first cycle.
QUENCH = 0.04  # In this last share of a cycle, the temperature falls by a further factor of 5.
BANDS = (0, 0.25, 2)  # Moves are counted if their cost delta is above each of these multiples of the temperature.

# The first columns of a generation's controls: a factor on the temperature, the wanted share of moves that
# cost about one temperature, and how strongly a member steers towards that share.
COOLING, SHARE, GAIN = range(3)
Controls = Array | Sequence[Array]


class CoolingSchedule(NamedTuple):
    """One cycle of geometric cooling. The shares are those of moves that should cost about one temperature."""

    first_temperature: float  # It is in the search's own unit, and holds until the control by shares takes over.
    cooling: float  # The last temperature of a cycle, over its first.
    first_share: float
    last_share: float

    def controls(
        self, generations: Int[np.ndarray, " generation"], progress: Float[np.ndarray, " generation"]
    ) -> tuple[Float[np.ndarray, " generation"], ...]:
        """The columns `COOLING`, `SHARE` and `GAIN`."""
        cooled = np.minimum(progress / (1 - QUENCH), 1)
        quench = quenched(progress)
        return (
            ONE * self.cooling**cooled * 0.2**quench,
            ONE * self.first_share * (self.last_share / self.first_share) ** cooled,
            ONE * np.maximum(0.01, 1.4 / (generations + 8)) * (quench == 0) * (generations > 0),
        )


def cycle_progress(
    generations: Int[np.ndarray, " generation"], progress: Float[np.ndarray, " generation"] | None
) -> tuple[Float[np.ndarray, " generation"], Float[np.ndarray, " generation"]]:
    """How far each generation is through its cycle of cooling, from 0 to 1, and the share of the cycle that it takes.

    A time limit gives `progress`, and has one cycle. Otherwise each cycle is as long as all before it, so that a run
    does not depend on its budget, and a longer one can carry on from a shorter one.
    """
    if progress is not None:
        return progress, np.gradient(progress) if len(progress) > 1 else 0 * progress
    length = np.maximum(FIRST_CYCLE, 2 ** np.log2(np.maximum(generations - 1, 1)).astype(int))
    return ((generations - 1) % length + 1) / length, 1 / length


def quenched(progress: Float[np.ndarray, " generation"]) -> Float[np.ndarray, " generation"]:
    """How far each generation is through the quench, or 0 before it."""
    return np.maximum(1 - (1 - progress) / QUENCH, 0)


def cooled(temperature: Float32[Array, ""], controls: Controls) -> Float32[Array, ""]:
    """A member's temperature at this point of the cooling schedule."""
    return temperature * (controls[COOLING].astype(jnp.float32) / ONE)


def acceptance_limits(temperature: Float32[Array, ""], bits: UInt32[Array, " move"]) -> Int32[Array, " move"]:
    """The Metropolis test, drawn before the move: a move is accepted if its cost delta is at most its limit."""
    return (temperature * exponential(bits)).astype(jnp.int32)


def band_limits(temperature: Float32[Array, ""]) -> Int32[Array, "3"]:
    return (temperature * jnp.array(BANDS, jnp.float32)).astype(jnp.int32)


def moderate_share(above: Int32[Array, "3"]) -> Int32[Array, ""]:
    """The share of moves that cost about one temperature, given the shares that cost more than each of the `BANDS`.

    Steering by it needs no knowledge of the instance's scale. It is small where T is too low, but also where T is far
    too high. So if more moves cost under 0.25 T than over 2 T, the share is taken to be 1, and T will fall.
    """
    cheap = above[0] - above[1]
    moderate = above[1] - above[2]
    return jnp.where(cheap > above[2], ONE, moderate)


def towards_share(
    temperature: Float32[Array, "*shape"], share: Int32[Array, ""], controls: Controls, most: int
) -> Float32[Array, "*shape"]:
    """The temperature raised if `share` is below the wanted one, and else lowered, by at most `most` times the gain."""
    wanted = jnp.maximum(controls[SHARE], 1)
    change = jnp.maximum(wanted - share, -most * wanted) * controls[GAIN] // wanted
    return scaled(temperature, jnp.maximum(change, -3 * ONE // 4))


def scaled(x: Float32[Array, "*shape"], change: Int32[Array, "..."]) -> Float32[Array, "*shape"]:
    """`x` times 1 + `change / ONE`."""
    return x * ((ONE + change).astype(jnp.float32) / ONE)
