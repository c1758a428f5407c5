"""The search for the highest maximum, and the numbering of its regimes."""

import numpy as np

from ...core.hypotheses import Restriction
from ..search import KalmanSurface, Point, Solution, Surface, maximize
from .coordinates import SwitchingCoordinates
from .filtering import Inference, loglike_and_gradient
from .starts import Guesses

MAXITER = 1000
#: Starts for each regime after the first. On real firms one of the highest few guesses leads to the best maximum.
STARTS = 10
#: Ends whose objectives are closer than this are at one maximum.
SAME_MAXIMUM = 1e-3


class KimSurface(Surface):
    """Kim's log-likelihood plus the log prior."""

    coordinates: SwitchingCoordinates

    def at(self, x: np.ndarray) -> Point:
        """Evaluate the surface and its gradient."""
        coordinates = self.coordinates
        params, jacobian = coordinates.params(x)
        llf, gradient = loglike_and_gradient(coordinates.system, coordinates.layout, params, jacobian)
        prior_slope = coordinates.precision @ x
        return Point(x, params, jacobian, llf - prior_slope @ x / 2, gradient - prior_slope)

    def value(self, x: np.ndarray) -> float:
        """The height alone, which costs one run of the filter. Minus infinity where that breaks down."""
        coordinates = self.coordinates
        with np.errstate(all="ignore"):
            llf = Inference(coordinates.system, coordinates.layout, coordinates.values(x[:, None])[:, 0]).llf
        return llf - x @ coordinates.precision @ x / 2 if np.isfinite(llf) else -np.inf


def _guessed(
    coordinates: SwitchingCoordinates, single: np.ndarray, path: np.ndarray, count: int | None, rng: np.random.Generator
) -> list[np.ndarray]:
    """The `count` highest guesses that split a regime of `path`. If there are too few, the rest are drawn."""
    count = STARTS * (coordinates.layout.k_regimes - 1) if count is None else count
    if not count or coordinates.layout.k_regimes == 1:
        return []
    guesses = Guesses(coordinates, single)
    points = sorted(guesses.splitting(path), key=KimSurface(coordinates).value, reverse=True)[:count]
    return points + [guesses.at_random(rng) for _ in range(count - len(points))]


def _likeliest(coordinates: SwitchingCoordinates, params: np.ndarray) -> np.ndarray:
    return Inference(coordinates.system, coordinates.layout, params).smoothed.argmax(axis=1)


def by_number_of_regimes(
    final: SwitchingCoordinates, own: list[np.ndarray], starts: int | None, maxiter: int, rng: np.random.Generator
) -> list[Solution]:
    """The best solutions with one regime, two, and so on up to those of `final`, which also has the starts `own`.

    Each search climbs from the one-regime fit, and from guesses that split a regime of the fit before.
    """
    single, most = final.single, final.layout.k_regimes
    one = maximize(KalmanSurface(single), single.starts() + (own if most == 1 else []), maxiter)
    solutions, path = [one], np.zeros(single.system.nobs, dtype=int)
    for count in range(2, most + 1):
        coordinates = SwitchingCoordinates(single, final.layout.with_regimes(count))
        points = [coordinates.alike(one.point.x), *_guessed(coordinates, one.point.x, path, starts, rng)]
        solutions.append(maximize(KimSurface(coordinates), points + (own if count == most else []), maxiter))
        path = _likeliest(coordinates, solutions[-1].point.params)
    return solutions


def ranking(coordinates: SwitchingCoordinates, params: np.ndarray) -> np.ndarray:
    """The regimes from the highest rate down. If no rate switches, from the calmest; or else from the highest ratio."""
    system, layout = coordinates.system, coordinates.layout
    parts = system.split(params[layout.positions])
    if len(coordinates.rates):
        key = -system.exog[system.observed].mean(axis=0) @ parts.rate
    else:
        key = coordinates.book_surprises(params) if layout.switches("sigma2_u") else -parts.phi0
    return np.argsort(key, kind="stable")


def in_order(coordinates: SwitchingCoordinates, params: np.ndarray) -> bool:
    """Whether the regimes are numbered as `ranking` would number them."""
    return bool((np.diff(ranking(coordinates, params)) > 0).all())


def under_restriction(
    coordinates: SwitchingCoordinates,
    restriction: Restriction,
    free: np.ndarray,
    starts: int | None,
    maxiter: int,
    rng: np.random.Generator,
) -> Solution:
    """The best maximum under `restriction`, from the parameters `free` of a fit without it, and from guesses.

    A restriction names regimes, so a maximum that has them in order is preferred to any that has not.
    """
    surface, single, layout = KimSurface(coordinates, restriction), coordinates.single, coordinates.layout
    one = maximize(KalmanSurface(single), single.starts(), maxiter).point.x
    fewer, points = np.minimum(_likeliest(coordinates, free), layout.k_regimes - 2), [coordinates.locate(free)]
    for guess in _guessed(coordinates, one, fewer, starts, rng):
        params, jacobian = coordinates.params(guess)
        points.append(coordinates.locate(layout.relabelled(params, jacobian, ranking(coordinates, params))[0]))
    ends = [surface.climb(x, maxiter, 1e-6)[0] for x in map(surface.reach, points) if x is not None]
    ordered = [x for x in ends if in_order(coordinates, coordinates.params(x)[0])]
    return maximize(surface, ordered or ends or points, maxiter)
