"""Tukey's honestly significant difference at 95%, with Kramer's form for groups of unequal size."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.stats import studentized_range

CONFIDENCE = 0.95


class Difference(NamedTuple):
    """One mean less another, with its simultaneous interval."""

    estimate: float
    low: float
    high: float
    p: float

    @property
    def significant(self) -> bool:
        return self.low > 0 or self.high < 0


@dataclass(frozen=True)
class Tukey:
    """The groups' means, and the variance within groups with its degrees of freedom."""

    means: list[float]
    sizes: list[int]
    variance: float
    freedom: int

    @classmethod
    def of(cls, groups: Sequence[Sequence[float]]) -> "Tukey":
        sizes = [len(group) for group in groups]
        freedom = sum(sizes) - len(sizes)
        squares = sum(len(group) * float(np.var(group)) for group in groups)
        return cls([float(np.mean(group)) for group in groups], sizes, squares / max(freedom, 1), freedom)

    @property
    def testable(self) -> bool:
        """A comparison takes two groups, and repeated runs to show the noise."""
        return len(self.means) > 1 and self.freedom > 0

    def half_width(self, group: int) -> float:
        """Half the interval round a mean. Groups of equal size differ just if theirs do not overlap."""
        return self._critical * math.sqrt(self.variance / self.sizes[group]) / 2

    def difference(self, first: int, second: int) -> Difference:
        estimate = self.means[first] - self.means[second]
        error = math.sqrt(self.variance / 2 * (1 / self.sizes[first] + 1 / self.sizes[second]))
        if error:
            p = float(studentized_range.sf(abs(estimate) / error, len(self.means), self.freedom))
        else:
            p = float(estimate == 0)
        return Difference(estimate, estimate - self._critical * error, estimate + self._critical * error, p)

    @property
    def _critical(self) -> float:
        return _critical_range(len(self.means), self.freedom)


@cache  # SciPy integrates numerically, for a good part of a second
def _critical_range(groups: int, freedom: int) -> float:
    return float(studentized_range.ppf(CONFIDENCE, groups, freedom))
