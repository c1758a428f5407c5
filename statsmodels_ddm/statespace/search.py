"""Finding the maximum, judging whether it is one, and measuring the curvature there."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
from scipy import linalg, optimize

from ..core.compat import minimize
from ..core.hypotheses import Restriction
from . import em
from .coordinates import Coordinates
from .kalman import Smoother, score

# A search ends when a Newton step promises less log-likelihood than the first, and has converged below the second.
_AIM, _TOLERANCE = 1e-7, 1e-5
# EM has stalled when a step gains less than this times the number of steps so far.
_STALL = 1e-4
# Coordinates are scaled to a curvature near one. Below this a direction is flat, and its error vast.
_FLAT = 1e-8
_SADDLE = 1e-4
_DIFFERENCE = 1e-4
_ON_BOUND = 1e-7
_NEWTON_STEPS = 8
_UNUSABLE = 1e30


class Domain(Protocol):
    """What a search needs of its coordinates. See `Coordinates`."""

    lower: np.ndarray
    upper: np.ndarray

    def params(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The parameters at x, and their Jacobian."""

    def starts(self) -> list[np.ndarray]:
        """Points to search from."""


class Point(NamedTuple):
    """One evaluation of the log posterior, which is the log-likelihood if there is no prior."""

    x: np.ndarray
    params: np.ndarray
    jacobian: np.ndarray
    value: float
    gradient: np.ndarray


@dataclass(frozen=True)
class Curvature:
    """The surface about a point, along the directions that no bound or restriction blocks.

    Attributes
    ----------
    root : ndarray (coordinates, directions)
        ``root @ root.T`` is the covariance of the coordinates.
    step : ndarray
        The Newton step.
    promise : float
        What that step, and leaving any bound, would gain. Infinite if the surface curves upward.
    """

    root: np.ndarray
    step: np.ndarray
    promise: float


@dataclass
class Solution:
    """Where a search ended, and how."""

    point: Point
    curvature: Curvature
    iterations: int
    converged: bool
    start_values: list[float] = field(default_factory=list)
    em_path: list[float] = field(default_factory=list)

    def estimates(self, restriction: Restriction | None) -> tuple[np.ndarray, np.ndarray]:
        """The parameters, and a root of their covariance."""
        params, cov_root = self.point.params.copy(), self.point.jacobian @ self.curvature.root
        if restriction is not None:
            # What the restriction fixes is exact, where the search leaves rounding error.
            origin, exact = restriction.solutions[0], restriction.fixed
            params[exact], cov_root[exact] = origin[exact], 0.0
        return params, cov_root


class Surface(ABC):
    """The log posterior over `coordinates`, under an optional linear restriction on the parameters."""

    def __init__(self, coordinates: Domain, restriction: Restriction | None = None) -> None:
        self.coordinates = coordinates
        self.restriction = restriction
        if restriction is not None:
            # In units of the coordinates, one tolerance suits a variance and a rate alike.
            normals = restriction.matrix @ coordinates.params(coordinates.starts()[0])[1]
            size = np.linalg.norm(normals, axis=1)
            if not size.all() or np.linalg.matrix_rank(normals / size[:, None]) < len(size):
                raise ValueError(
                    "The restriction repeats itself, or concerns a parameter that this model does not "
                    "estimate freely. The notes under summary() say which those are."
                )
            self.restriction = Restriction(restriction.matrix / size[:, None], restriction.values / size)

    @abstractmethod
    def at(self, x: np.ndarray) -> Point:
        """Evaluate the surface and its gradient."""

    def _loss(self, x: np.ndarray) -> tuple[float, np.ndarray]:
        """What the optimiser minimises. A trial point at which the filter breaks down is merely very bad."""
        try:
            with np.errstate(all="ignore"):
                point = self.at(np.clip(x, self.coordinates.lower, self.coordinates.upper))
        except np.linalg.LinAlgError:
            return _UNUSABLE, np.zeros(len(x))
        if not np.isfinite(point.value + point.gradient.sum()):
            return _UNUSABLE, np.zeros(len(x))
        return -point.value, -point.gradient

    def _violation(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How far x is from meeting the restriction, and the Jacobian of that."""
        if self.restriction is None:
            return np.zeros(0), np.zeros((0, len(x)))
        params, jacobian = self.coordinates.params(x)
        return self.restriction.matrix @ params - self.restriction.values, self.restriction.matrix @ jacobian

    def _feasible(self, x: np.ndarray) -> bool:
        return bool(np.all(np.abs(self._violation(x)[0]) < 1e-7))

    def reach(self, x: np.ndarray) -> np.ndarray | None:
        """A point near x that meets the restriction, or None. This needs no filter, so failing is cheap."""
        if self._feasible(x):
            return x
        found = optimize.least_squares(
            lambda x: self._violation(x)[0],
            x,
            lambda x: self._violation(x)[1],
            bounds=(self.coordinates.lower, self.coordinates.upper),
            method="dogbox",
            gtol=1e-14,
            max_nfev=100,
        )
        return found.x if self._feasible(found.x) else None

    def climb(self, x: np.ndarray, maxiter: int, tolerance: float) -> tuple[np.ndarray, float, int]:
        """Go uphill by a quasi-Newton method. Returns the end, its value and the iterations taken."""
        lower, upper = self.coordinates.lower, self.coordinates.upper
        equality = {
            "type": "eq",
            "fun": lambda x: self._violation(x)[0],
            "jac": lambda x: self._violation(x)[1],
        }
        found = minimize(
            self._loss,
            x,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(lower, upper),
            constraints=[] if self.restriction is None else [equality],
            options={"maxiter": maxiter, "ftol": tolerance},
        )
        end = np.clip(found.x, lower, upper)
        end = np.where(end - lower < _ON_BOUND, lower, end)
        loss = self._loss(end)[0]
        return end, -loss if loss < _UNUSABLE and self._feasible(end) else -np.inf, int(found.nit)

    def on_bound(self, x: np.ndarray) -> np.ndarray:
        """Which coordinates are at a bound."""
        return np.minimum(x - self.coordinates.lower, self.coordinates.upper - x) < _ON_BOUND

    def curvature(self, point: Point) -> Curvature:
        """Difference the exact gradient along each open direction."""
        x, lower, upper = point.x, self.coordinates.lower, self.coordinates.upper
        blocked = self.on_bound(x)
        normals = self._violation(x)[1]
        multipliers = np.linalg.lstsq(normals[:, ~blocked].T, point.gradient[~blocked], rcond=None)[0]

        def slope(at: Point) -> np.ndarray:
            return at.gradient - multipliers @ self._violation(at.x)[1]

        basis = np.eye(len(x))[:, ~blocked]
        if len(normals):
            basis = basis @ linalg.null_space(normals[:, ~blocked])
        size = basis.shape[1]
        room = np.minimum(x - lower, upper - x)
        hessian = np.empty((size, size))
        for column, direction in enumerate(basis.T):
            step = min(_DIFFERENCE, room[direction != 0].min() / 100)
            ahead, behind = self.at(x + step * direction), self.at(x - step * direction)
            hessian[:, column] = (slope(behind) - slope(ahead)) @ basis / (2 * step)

        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
        root, gradient = basis @ vectors / np.sqrt(np.maximum(np.abs(values), _FLAT)), slope(point)
        inward = np.where(x - lower < _ON_BOUND, gradient, -gradient)[blocked]
        promise = np.sum((gradient @ root) ** 2) / 2 + np.sum(np.maximum(inward, 0) ** 2) / 2
        return Curvature(root, root @ (gradient @ root), float(promise) if values.min(initial=0) > -_SADDLE else np.inf)

    def _newton_step(self, point: Point, step: np.ndarray) -> np.ndarray | None:
        """Take as much of a Newton step as goes uphill; None if none of it does."""
        for share in 0.25 ** np.arange(6):
            x = point.x + share * step
            gap, normals = self._violation(x)
            x = x - np.linalg.lstsq(normals, gap, rcond=None)[0]
            x = np.clip(x, self.coordinates.lower, self.coordinates.upper)
            if self._feasible(x) and -self._loss(x)[0] > point.value:
                return x
        return None

    def finish(self, x: np.ndarray, maxiter: int) -> Solution:
        """Refine a point near a maximum until it is one, within `maxiter` iterations."""
        point, used = self.at(x), 0
        curvature = self.curvature(point)
        for _ in range(_NEWTON_STEPS):
            if curvature.promise < _AIM or used >= maxiter:
                break
            stepped = self._newton_step(point, curvature.step)
            x = point.x if stepped is None else stepped
            end, value, iterations = self.climb(x, maxiter - used, 1e-11)
            if value > max(point.value, -self._loss(x)[0]):
                x = end
            elif stepped is None:
                break
            point, used = self.at(x), used + iterations + 1
            curvature = self.curvature(point)
        return Solution(point, curvature, used, curvature.promise < _TOLERANCE)


class KalmanSurface(Surface):
    """The surface of the model with one regime."""

    coordinates: Coordinates

    def __init__(self, coordinates: Coordinates, restriction: Restriction | None = None) -> None:
        super().__init__(coordinates, restriction)
        self.smoother = Smoother(coordinates.system)

    def at(self, x: np.ndarray) -> Point:
        """Evaluate the surface and its gradient."""
        coordinates = self.coordinates
        params, jacobian = coordinates.params(x)
        moments = self.smoother.moments(params)
        prior_slope = coordinates.precision * x
        gradient = score(coordinates.system, params, moments) @ jacobian - prior_slope
        return Point(x, params, jacobian, moments.llf - prior_slope @ x / 2, gradient)


def maximize(surface: Surface, starts: list[np.ndarray], maxiter: int) -> Solution:
    """Climb from every start and refine the highest end."""
    ends = [surface.climb(start, maxiter, 1e-6) for start in map(surface.reach, starts) if start is not None]
    x, value, iterations = max(ends, key=lambda end: end[1], default=(starts[0], -np.inf, 0))
    if value == -np.inf:
        raise ValueError(
            "The likelihood could not be evaluated from any start. Check the books for errors of units."
            if surface.restriction is None
            else "No allowed parameters meet the restriction. Variances stay above their floors, and under "
            "the priors the ratio is stationary: pass prior=None to test a unit root."
        )
    solution = surface.finish(x, maxiter - iterations)
    solution.iterations += iterations
    solution.start_values = [end[1] for end in ends]
    return solution


def _em_from(surface: KalmanSurface, start: np.ndarray, maxiter: int, finish: bool) -> Solution:
    coordinates, path = surface.coordinates, list[float]()
    stall, stalled = _STALL if finish else _AIM, False
    for params, moments in islice(em.iterate(surface.smoother, coordinates.params(start)[0]), maxiter + 1):
        path.append(moments.llf)
        if len(path) > 1 and path[-1] - path[-2] < stall * (len(path) if finish else 1):
            stalled = finish or surface.curvature(surface.at(coordinates.locate(params))).promise < _AIM
            if stalled:
                break
            stall /= 4
    x = coordinates.locate(params)
    solution = surface.finish(x, 500 if stalled and finish else 0)
    solution.em_path = path
    return solution


def expectation_maximization(surface: KalmanSurface, starts: list[np.ndarray], maxiter: int, finish: bool) -> Solution:
    """Run EM from every start and keep the highest end.

    EM creeps where a variance nears zero, and ``mu0`` hardly moves once ``sigma2_0`` is small. With
    `finish`, a run that has stalled is completed by Newton steps, which also only go uphill.
    """
    solutions = [_em_from(surface, start, maxiter, finish) for start in starts]
    best = max(solutions, key=lambda solution: solution.point.value)
    best.start_values = [solution.point.value for solution in solutions]
    return best
