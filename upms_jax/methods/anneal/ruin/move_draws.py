"""The random choices of one ruin-and-recreate move, by name. Several small choices share each 32-bit draw."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Int32, UInt32

from upms_jax.methods.anneal.layout import SHORTLISTS
from upms_jax.methods.anneal.neighbourhood import Scalar
from upms_jax.methods.draws import pick

Bits = UInt32[Array, ""]


class RemovalDraws(NamedTuple):
    """The choices for removing one string."""

    where: Bits
    what: Bits

    def related_job(self, removed: Scalar) -> Scalar:
        return pick(self.where, 0, removed)

    @property
    def shortlist(self) -> Scalar:
        return pick(self.where, 8, SHORTLISTS, width=4)

    @property
    def at_any_time(self) -> Bool[Array, ""]:
        return pick(self.where, 12, 4, width=2) == 0

    def place_in_shortlist(self, size: int) -> Scalar:
        """The lesser of two draws, so that the quicker machines are likelier."""
        return jnp.minimum(pick(self.where, 16, size), pick(self.where, 24, size))

    def length(self, longest: int) -> Scalar:
        return 1 + pick(self.what, 0, longest)

    def offset(self, length: Scalar) -> Scalar:
        return pick(self.what, 8, length)

    def position(self, count: Scalar) -> Scalar:
        return pick(self.what, 16, count, width=16)


class InsertionDraws(NamedTuple):
    """The choices for putting one job back."""

    bits: Bits

    @property
    def shortlist(self) -> Scalar:
        return pick(self.bits, 0, SHORTLISTS, width=4)

    def on_machine(self, k: Scalar) -> "MachineDraws":
        return MachineDraws((self.bits ^ k.astype(jnp.uint32) << 5) * jnp.uint32(0x9E3779B1))


class MachineDraws(NamedTuple):
    """The choices for one machine that competes for the job. They make the same ruin end differently."""

    bits: Bits

    @property
    def tie_order(self) -> Scalar:
        return pick(self.bits, 8, 256)

    def blinks(self, position: Int32[Array, " position"]) -> Bool[Array, " position"]:
        """True for each position that the insertion skips, which is one in 64."""
        return position + pick(self.bits, 16, 256) & 63 == 0

    @property
    def noise(self) -> Scalar:
        """A random number from 0 to 255."""
        return pick(self.bits, 24, 256)
