"""What one source says of the log ratio, and how sources are joined."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from ...core.tables import critical_value

#: Listed firms' errors in the log ratio have about the tails of Student's t with these degrees of freedom.
TAILS = 8


@dataclass(frozen=True)
class Evidence:
    """The log ratio is a Student's t about that of `ratio`, with the scale `below` or `above` on each side."""

    ratio: float
    below: float
    above: float

    @classmethod
    def about(cls, ratio: float, scale: float) -> Self:
        """Evidence with one scale for both sides."""
        return cls(float(ratio), float(scale), float(scale))

    @classmethod
    def from_limits(cls, estimate: float, lower: float, upper: float, alpha: float) -> Self:
        """The evidence that has this ratio, and these limits at the level ``1 - alpha``."""
        reach = critical_value(alpha, TAILS)
        return cls(float(estimate), np.log(estimate / lower) / reach, np.log(upper / estimate) / reach)

    @property
    def scale(self) -> float:
        """The mean of the two scales."""
        return (self.below + self.above) / 2

    def limits(self, alpha: float) -> tuple[float, float]:
        """The ratios between which the company's lies with probability ``1 - alpha``."""
        reach = critical_value(alpha, TAILS)
        return self.ratio * math.exp(-reach * self.below), self.ratio * math.exp(reach * self.above)

    def figures(self, alpha: float, times: float = 1.0) -> dict[str, float]:
        """The ratio, its limits and its middle half, each multiplied by `times`."""
        ratios = (self.ratio, *self.limits(alpha), *self.limits(0.5))
        names = ("estimate", "lower", "upper", "lower_quartile", "upper_quartile")
        return {name: ratio * times for name, ratio in zip(names, ratios, strict=True)}


def join(sources: list[Evidence], correlations: np.ndarray) -> tuple[Evidence, np.ndarray]:
    """Average sources by their precision, and give the weights. The limits allow for errors that are correlated."""
    if len(sources) == 1:
        return sources[0], np.ones(1)
    scales = np.array([source.scale for source in sources])
    weights = scales**-2 / (scales**-2).sum()
    scale = np.sqrt((weights * scales) @ correlations @ (weights * scales))
    ratio = np.exp(weights @ np.log([source.ratio for source in sources]))
    return Evidence.about(ratio, min(scale, scales.min())), weights
