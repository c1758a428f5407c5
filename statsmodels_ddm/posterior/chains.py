"""Running several chains: their sizes, their seeds and their progress."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

import numpy as np

from ..core.forecast import generator
from ..core.input.checks import check_count
from ..core.input.limits import MOST_DRAWS
from ..core.progress import progress_bar
from ..core.types import Seed
from .draws import Draws

#: Vehtari and others (2021) advise at least four.
CHAINS = 4
#: Far more than any diagnostic needs.
MOST_CHAINS = 1_000
#: R-hat and the effective sample size halve each chain, and need a few draws in each half.
LEAST_DRAWS = 10
#: The memory that the kept draws may take.
MOST_BYTES = 2_000_000_000
# Sweeps between two looks at the progress bar, and at Ctrl-C.
_BLOCK = 250


class Chain(ABC):
    """One Markov chain. It owns its state and its generator, and should start apart from the others."""

    @abstractmethod
    def warm_up(self, sweeps: int) -> None:
        """Move on and keep nothing. It is called several times, and may tune the sampler."""

    @abstractmethod
    def draw(self, count: int) -> Draws:
        """Move on, and return `count` draws, as ``Draws(params, 1, 0, extra, latent)``."""


def _blocks(total: int) -> Iterator[int]:
    return (min(_BLOCK, total - done) for done in range(0, total, _BLOCK))


def run_chains(
    start: Callable[[np.random.Generator], Chain], draws: int, burn: int, chains: int, rng: Seed, progress: bool | None
) -> Draws:
    """Run `chains` chains, each from ``start(generator)``, for `burn` sweeps and then `draws` draws.

    Each has its own stream of random numbers, so adding a chain leaves the others as they were. With no `rng` the
    seed is fixed.
    """
    check_count("chains", chains, most=MOST_CHAINS)
    check_count("draws", draws, LEAST_DRAWS, MOST_DRAWS // chains)
    check_count("burn", burn, 0, MOST_DRAWS // chains)
    seeds = np.random.SeedSequence(generator(rng).integers(2**63)).spawn(chains)
    parts: list[Draws] = []
    with progress_bar(progress, chains * (burn + draws), "draw") as advance:
        for seed in seeds:
            chain = start(np.random.default_rng(seed))
            for sweeps in _blocks(burn):
                chain.warm_up(sweeps)
                advance(sweeps)
            for count in _blocks(draws):
                parts.append(chain.draw(count))
                if len(parts) == 1:
                    check_count("draws", draws, most=MOST_BYTES // (chains * _bytes_a_draw(parts[0])))
                advance(count)
    extra = {name: np.concatenate([part.extra[name] for part in parts]) for name in parts[0].extra}
    latent = {name: np.concatenate([part.latent[name] for part in parts]) for name in parts[0].latent}
    return Draws(np.concatenate([part.params for part in parts]), int(chains), int(burn), extra, latent)


def _bytes_a_draw(draws: Draws) -> int:
    return sum(values[0].nbytes for values in (draws.params, *draws.extra.values(), *draws.latent.values()))
