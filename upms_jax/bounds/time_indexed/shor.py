"""Shor's r-algorithm: subgradient ascent in a space that is dilated along the differences of successive subgradients.

The time-indexed dual is badly conditioned. The multipliers must move far together, as the cost of a unit of time
changes, and very little against each other. The dilations learn that.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from jaxtyping import Float

BLOCK = 64  # This many rows of the matrix are updated at once, to spare memory.
DILATION = 10
GROWTH = 1.05  # The step grows by this factor each time that it falls short of the maximum along its direction.


class Shor:
    """`scale` is the size of the first step in each coordinate.

    Products use `einsum`, since BLAS would start threads on the cores that the search is using.
    """

    def __init__(self, scale: Float[np.ndarray, " job"]) -> None:
        self.basis = np.diag(scale * np.sqrt(scale.size))
        self.step, self.gradient = np.zeros((2, scale.size))
        self.length = 1.0

    def move(self, gradient: Float[np.ndarray, " job"]) -> Float[np.ndarray, " job"]:
        """The step to take from the point that has this subgradient."""
        if (self.step * gradient).sum() > 0:
            self.length *= GROWTH
            return self.length * self.step
        if self.gradient.any():
            axis = self._unit(gradient - self.gradient)
            change = (1 - 1 / DILATION) * np.einsum("ij,j", self.basis, axis)
            for start in range(0, axis.size, BLOCK):
                self.basis[start : start + BLOCK] -= change[start : start + BLOCK, None] * axis
        self.step = np.einsum("ij,j", self.basis, self._unit(gradient))
        self.gradient = gradient
        return self.length * self.step

    def _unit(self, gradient: Float[np.ndarray, " job"]) -> Float[np.ndarray, " job"]:
        """The direction of `gradient` in the dilated space."""
        dilated = np.einsum("ij,i", self.basis, gradient)
        return dilated / (np.sqrt(np.square(dilated).sum()) or 1)
