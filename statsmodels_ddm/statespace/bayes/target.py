"""The posterior density, with the states and every parameter that enters linearly integrated out.

Each unknown is measured from its prior's centre in its prior's standard deviations, so all priors are standard normal.
The long-run state is linear, and so is the log form's rate. A sampler needs to search only over the rest.

The level form's long-run ratio has a lognormal prior, since a normal one would favour a collapse to zero. It is
integrated out under a wide normal stand-in, and each draw is then weighted by the true prior over the stand-in.
"""

import numpy as np
from scipy import linalg

from ..coordinates import autoregression, correlated_shocks, partial_autocorrelations
from ..specification import Specification
from ..system import Parameters, System
from .filtering import Column, cross_products, in_parts, long_run_column
from .prior import PosteriorPrior

# In periods. Beyond it a root cannot be told from one in double precision, so the prior is cut off there.
_LONGEST_HALF_LIFE = 1e7
# In the priors' standard deviations.
_FARTHEST_START = 5.0


def roles(system: System) -> list[str]:
    """What each unknown governs. The sampler's come first, and then the linear ones."""
    lags = ["partial autocorrelation" for _ in range(1, system.order)]
    shocks = ["book correlation", "book surprise"] if system.correlated else ["ratio of the two shocks"]
    slopes = ["effect of the covariates" for _ in range(1, system.exog.shape[1])]
    return ["half-life", *lags, "volatility", *shocks, "rate", *slopes, "long-run ratio"]


def _rate_basis(covariates: np.ndarray) -> np.ndarray:
    """Coefficients, by column: those that give a rate of one throughout, and then uncorrelated moves of unit size."""
    constant = np.linalg.lstsq(covariates, np.ones(len(covariates)), rcond=None)[0]
    units = np.linalg.norm(covariates, axis=0)
    moves = linalg.null_space(covariates.mean(axis=0)[None] / units) / units[:, None]
    triangle = np.linalg.qr(covariates @ moves / np.sqrt(len(covariates)), mode="r")
    return np.column_stack([constant, moves @ np.linalg.inv(triangle)])


def _regression(products: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """From `cross_products`: minus twice what the data add to the log density, and a draw of the coefficients.

    The coefficients have a standard normal prior. This is Gaussian elimination, which overwrites `products`.
    """
    count = len(noise)
    for row in range(count):
        products[row, row] += 1
        later = slice(row + 1, None)
        products[later, later] -= products[row, later][:, None] * (products[row, later] / products[row, row])
    coefficients, deviance = np.empty_like(noise), products[count, count].copy()
    for row in reversed(range(count)):
        pivot, known = products[row, row], (products[row, row + 1 : count] * coefficients[row + 1 :]).sum(axis=0)
        coefficients[row] = (products[row, count] - known) / pivot + noise[row] / np.sqrt(pivot)
        deviance += np.log(pivot)
    return deviance, coefficients


class Target:
    """One model's posterior under `prior`.

    Attributes
    ----------
    unknowns : int
        The number of `roles`.
    size : int
        How many of them, from the first, the sampler searches over.
    """

    def __init__(self, specification: Specification, prior: PosteriorPrior) -> None:
        system = self._system = specification.system
        self._coordinates = specification.coordinates
        periods, lags, n = specification.periods_per_year, system.order - 1, system.exog.shape[1]
        self._long_run, ratio = system.centre or 0.0, prior.long_run_ratio
        if ratio is not None and not (system.pinned or system.relative):
            self._long_run = ratio if system.form == "level" else np.log(ratio)
        scale = self._long_run if system.form == "level" else 1.0
        self._long_run_spread = 0.0 if system.pinned else prior.long_run_spread or 0.0
        self._log_rate = np.log1p(prior.required_return) / periods
        spreads = np.r_[prior.required_return_spread, np.full(n - 1, prior.covariate_spread)] / periods
        self._unit_rates, self._rate_spreads = _rate_basis(system.exog[system.observed]), spreads

        root = np.sqrt(periods)
        beliefs = [
            (np.log(prior.half_life * periods), prior.half_life_spread),
            *((0.0, prior.lag_spread) for _ in range(lags)),
            (np.log(prior.volatility * scale / root), prior.volatility_spread),
        ]
        if system.correlated:
            beliefs.append((np.arctanh(prior.book_correlation), prior.book_correlation_spread))
            beliefs.append((np.log(prior.book_volatility / root), prior.book_volatility_spread))
        else:
            beliefs.append((0.0, prior.shock_ratio_spread))
        self._centres, self._spreads = np.array(beliefs).T
        self.unknowns = len(roles(system))
        self.size = len(beliefs) + (n if system.form == "level" else 0)

    def _autoregression(self, unknowns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        order = self._system.order
        values = self._centres[:order, None] + self._spreads[:order, None] * unknowns[:order]
        log_half_life = np.where(values[0] < np.log(_LONGEST_HALF_LIFE), values[0], np.nan)
        return autoregression(partial_autocorrelations(log_half_life, values[1:]))

    def parameters(self, unknowns: np.ndarray) -> Parameters:
        """The parameters at each column of `unknowns`, which has a row for each of `roles`."""
        system, order, count = self._system, self._system.order, len(self._centres)
        values = self._centres[:, None] + self._spreads[:, None] * unknowns[:count]
        phi, persistence = self._autoregression(unknowns)
        if system.correlated:
            sigma2_u, sigma2_v, corr_uv = correlated_shocks(values[order:], system.mean_rho)
        else:
            sigma2_u, sigma2_v = np.exp(2 * values[-2]) / (1 + np.exp(np.outer([2, -2], values[-1])))
            corr_uv = np.zeros_like(sigma2_u)
        sigma2_0 = sigma2_v * persistence

        rates = self._rate_spreads[:, None] * unknowns[count:-1]
        rates[0] += self._log_rate
        rates[0] = np.expm1(rates[0]) if system.form == "level" else rates[0] - sigma2_u / 2
        if system.relative:
            # The opening ratio is the unit, and lies as far from the long-run one as any date's would.
            long_run, mu0 = np.sqrt(sigma2_0) * unknowns[-1], np.zeros_like(sigma2_0)
            sigma2_0 = np.full_like(sigma2_0, system.floors[-1])
        elif system.form == "level":
            long_run = mu0 = self._long_run * np.exp(self._long_run_spread * unknowns[-1])
        else:
            long_run = mu0 = self._long_run + self._long_run_spread * unknowns[-1]
        phi0 = long_run * (1 - phi.sum(axis=0))
        return Parameters(self._unit_rates @ rates, phi0, phi, mu0, sigma2_u, sigma2_v, sigma2_0, corr_uv)

    def params(self, unknowns: np.ndarray) -> np.ndarray:
        """`parameters` as an array, with a column for each point."""
        parts = self.parameters(unknowns)
        return np.vstack(parts if self._system.correlated else parts[:-1])

    def starts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """The centre and the scale of each region that a sampler should set out from. The first is the prior.

        The level form has a broad mode at a collapsed ratio. That can hide a far higher, narrow one at the rate which
        a steady ratio implies, where `fit` starts.
        """
        system, prior = self._system, (np.zeros(self.size), np.ones(self.size))
        if system.form == "log":
            return [prior]
        steady = system.split(self._coordinates.params(self._coordinates.starts()[0])[0])
        rates, shock = np.linalg.solve(self._unit_rates, steady.rate), np.sqrt(steady.sigma2_u + steady.sigma2_v)
        errors = np.full(len(rates), shock / abs(steady.mu0) / np.sqrt(system.nobs)) + np.abs(rates) / 10
        rates[0] = np.log1p(max(rates[0], -0.5)) - self._log_rate
        centre, scale, volatility = np.zeros(self.size), np.ones(self.size), system.order
        centre[volatility] = (np.log(shock) - self._centres[volatility]) / self._spreads[volatility]
        scale[volatility] = 0.5 / self._spreads[volatility]
        centre[-len(rates) :], scale[-len(rates) :] = rates / self._rate_spreads, errors / self._rate_spreads
        return [prior, (np.clip(centre, -_FARTHEST_START, _FARTHEST_START), np.minimum(scale, 1))]

    def _integrated(self, points: np.ndarray) -> np.ndarray:
        """Replace the noise in the last rows of `points` by the linear unknowns, and add a row of log densities."""
        system, own, noise = self._system, points[: self.size], points[self.size :]
        parts, spread = self.parameters(np.vstack([own, np.zeros_like(noise)])), self._long_run_spread
        if system.relative:
            step = np.sqrt(parts.sigma2_v * self._autoregression(own)[1])
        else:
            step = self._long_run * np.expm1(2 * spread) / 2 if system.form == "level" else spread
        columns = []
        if system.form == "log":
            moves, unmarked = system.exog @ self._unit_rates * self._rate_spreads, np.zeros((system.nobs + 1, 1))
            columns = [Column(move[:, None], unmarked, 0.0) for move in moves.T]
        products, log_determinant = cross_products(system, parts, [*columns, long_run_column(system, parts)])
        products[-2] *= step
        products[:, -2] *= step
        deviance, linear = _regression(products, noise)
        if system.form == "level" and not system.pinned:
            growth = np.log1p(step * linear[-1] / self._long_run)
            deviance += (growth / spread) ** 2 + 2 * growth - linear[-1] ** 2
            linear[-1] = growth / spread
        return np.vstack([own, linear, -(deviance + log_determinant + (own**2).sum(axis=0)) / 2])

    def evaluate(self, points: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """At each column of `points`: the log density up to a constant, and all unknowns, the linear ones drawn.

        A point so far out that the filter overflows has no density, and nor has a ratio below zero.
        """
        noise = rng.standard_normal((self.unknowns - self.size, points.shape[1]))
        with np.errstate(all="ignore"):
            found = in_parts(self._integrated, self._system, np.vstack([points, noise]))
        return np.where(np.isfinite(found).all(axis=0), found[-1], -np.inf), found[:-1]
