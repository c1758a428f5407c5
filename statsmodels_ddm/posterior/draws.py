"""The draws of several chains, and the intervals that they give."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from ..core.input.checks import check_probability
from ..core.storage import Stored


@dataclass(frozen=True, eq=False)
class Draws(Stored):
    """What a sampler kept. Each array has one row for each draw: all of the first chain's, then the second's.

    Attributes
    ----------
    params : ndarray
        The model's parameters, in the order of its ``param_names``.
    chains : int
        The number of chains, which are equally long.
    burn : int
        The draws that each chain threw away before its first.
    extra : dict of ndarray
        Other unknowns. They outlive ``remove_data``, so none may reveal a price or a book value.
    latent : dict of ndarray
        Unknowns that ``remove_data`` drops, such as a state by date.
    thin : int
        The sweeps from one draw to the next.
    """

    params: np.ndarray
    chains: int
    burn: int
    extra: dict[str, np.ndarray] = field(default_factory=dict)
    latent: dict[str, np.ndarray] = field(default_factory=dict)
    thin: int = 1

    def __len__(self) -> int:
        return len(self.params)

    def by_chain(self, values: np.ndarray) -> np.ndarray:
        """Split the first axis of `values` into (chains, draws of each)."""
        return values.reshape(self.chains, -1, *values.shape[1:])

    def rows(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """The positions of `count` draws at random. None is taken again until all have been."""
        return np.resize(rng.permutation(len(self)), count)

    def take(self, rows: slice | np.ndarray) -> Self:
        """A copy with only these rows of each array."""
        extra, latent = ({name: values[rows] for name, values in part.items()} for part in (self.extra, self.latent))
        return replace(self, params=self.params[rows], extra=extra, latent=latent)

    def without_data(self) -> Self:
        """A copy without `latent`."""
        return replace(self, latent={})


def quantiles(values: np.ndarray, alpha: float) -> np.ndarray:
    """The median and the equal-tailed limits of draws down the first axis, along a new last axis.

    They are draws themselves, so an infinite draw is allowed, and a rising function of them is that of the function.
    """
    check_probability("alpha", alpha)
    return np.moveaxis(np.quantile(values, [0.5, alpha / 2, 1 - alpha / 2], axis=0, method="inverted_cdf"), 0, -1)


def mean_and_limits(values: np.ndarray, alpha: float, exact_mean: np.ndarray | None = None) -> np.ndarray:
    """As `quantiles`, with the mean, or an exact one, in place of the median. The limits stretch to hold it."""
    limits, mean = quantiles(values, alpha), values.mean(axis=0) if exact_mean is None else exact_mean
    return np.stack([mean, np.minimum(limits[..., 1], mean), np.maximum(limits[..., 2], mean)], axis=-1)
