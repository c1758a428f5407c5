"""The switching model as the exact sum over all regime paths, each one joint Gaussian. It shares no code with ours."""

from itertools import product

import numpy as np
import pandas as pd
from scipy import special, stats

STEADY = {"phi": 0.98, "sigma_u": 0.125, "sigma_v": 0.125, "corr_uv": 0.95, "transition": [[0.9, 0.1], [0.1, 0.9]]}
# How each history is drawn, and the options of its model.
CASES = {
    "rates three deviations apart": (STEADY | {"rates": (0.08, -0.04)}, {}),
    "rates one deviation apart": (STEADY | {"rates": (0.04, 0.0)}, {}),
    "write-downs": (
        STEADY
        | {"rates": (0.025, 0.025), "sigma_v": (0.125, 0.2), "corr_uv": (0.99, 0.55)}
        | {"transition": [[0.9, 0.1], [0.5, 0.5]]},
        {"switching_trend": False, "switching_variance": True},
    ),
}


def true_params(names, rates, transition, phi, sigma_u, sigma_v, corr_uv, price_to_book=2.0):
    """The parameters of a two-regime history in the log form, under the names of a model."""
    mu0, sigma2_v = np.log(price_to_book), np.square(sigma_v)
    each = {"Intercept": np.log1p(rates), "phi0": mu0 * (1 - phi), "phi1": phi, "mu0": mu0, "corr_uv": corr_uv}
    each |= {"sigma2_u": np.square(sigma_u), "sigma2_v": sigma2_v, "sigma2_0": sigma2_v / (1 - phi**2)}
    values = {"p[0->0]": transition[0][0], "p[1->0]": transition[1][0]}
    for name, value in each.items():
        first, second = np.broadcast_to(value, 2)
        values |= {name: first, f"{name}[0]": first, f"{name}[1]": second}
    return pd.Series(values)[names]


def by_regime(params, name, count, default=None):
    return np.array([params.get(f"{name}[{j}]", params.get(name, default)) for j in range(count)], dtype=float)


def chain_of(params, count):
    """The transition matrix and its ergodic distribution."""
    free = np.array([[params[f"p[{i}->{j}]"] for j in range(count - 1)] for i in range(count)])
    transition = np.column_stack([free, 1 - free.sum(axis=1)])
    return transition, np.linalg.matrix_power((transition + np.eye(count)) / 2, 2**12)[0]


class AllPaths:
    """Every variable as a linear function of independent standard normals, along each path of regimes.

    Attributes
    ----------
    llf : float
    probabilities : ndarray (T, N)
        Of the regimes, given all the data.
    weights : ndarray (paths,)
    means, variances : ndarray (paths, T)
        Of the state along each path.
    """

    def __init__(self, data, params, count=2, form="log", mark_error=0.1, paths=None):
        """`paths` may list all that the chain allows, from the opening row on."""
        book, dividend, marks = (data[name].to_numpy() for name in ("book", "dividend", "marks"))
        nobs, known = len(book) - 1, np.flatnonzero(~np.isnan(marks))
        paths = np.array(list(product(range(count), repeat=nobs + 1))) if paths is None else paths
        transition, ergodic = chain_of(params, count)
        prior = ergodic[paths[:, 0]] * transition[paths[:, :-1], paths[:, 1:]].prod(axis=1)
        paths, prior = paths[prior > 0], prior[prior > 0]

        def along(name, t, default=None):
            return by_regime(params, name, count, default)[paths[:, t], None]

        # Entry 0 is the constant.
        unit = iter(np.eye(2 + 2 * nobs + len(known)))
        one, ratios = next(unit), marks[known] / book[known]
        phi = [params[f"phi{lag}"] for lag in (1, 2, 3) if f"phi{lag}" in params]
        m, observed = [along("mu0", 0) * one + np.sqrt(along("sigma2_0", 0)) * next(unit)], []
        for t in range(1, nobs + 1):
            shock, corr = next(unit), along("corr_uv", t, 0)
            lags = sum(c * m[max(t - lag, 0)] for lag, c in enumerate(phi, 1))
            m.append(along("phi0", t) * one + lags + np.sqrt(along("sigma2_v", t)) * shock)
            u = np.sqrt(along("sigma2_u", t)) * (corr * shock + np.sqrt(1 - corr**2) * next(unit))
            rate = along("Intercept", t) + along("x", t, 0) * (data["x"].iloc[t] if "x" in data else 0)
            if form == "level":
                value, row = dividend[t] / book[t - 1], -book[t] / book[t - 1] * m[t] + (1 + rate) * m[t - 1] + u
            else:
                anchor = stats.gmean(ratios)
                rho = anchor / (anchor + dividend[t] / book[t])
                value = np.log(book[t] / book[t - 1]) - np.log(rho) + (1 - rho) * np.log(anchor)
                row = rate * one - rho * m[t] + m[t - 1] + u
            if not np.isnan(value):
                observed.append((value, row))
        for t, ratio in zip(known, ratios, strict=True):
            value, error = (ratio, mark_error * ratio) if form == "level" else (np.log(ratio), mark_error)
            observed.append((value, m[t] + error * next(unit)))

        rows, states = np.stack([row for _, row in observed], axis=1), np.stack(m[1:], axis=1)
        errors = np.array([value for value, _ in observed]) - rows[..., 0]
        cov, link = rows[..., 1:] @ rows[..., 1:].swapaxes(1, 2), rows[..., 1:] @ states[..., 1:].swapaxes(1, 2)
        scaled = np.linalg.solve(cov, errors[..., None])[..., 0]
        logs = np.log(prior) - (np.linalg.slogdet(2 * np.pi * cov)[1] + (errors * scaled).sum(axis=1)) / 2
        self.llf, self.weights = special.logsumexp(logs), special.softmax(logs)
        self.probabilities = np.einsum("p,ptj->tj", self.weights, np.eye(count)[paths[:, 1:]])
        self.means = states[..., 0] + np.einsum("po,pot->pt", scaled, link)
        self.variances = (states[..., 1:] ** 2).sum(axis=2) - (link * np.linalg.solve(cov, link)).sum(axis=1)

    @property
    def mean(self):
        return self.weights @ self.means

    @property
    def sd(self):
        return np.sqrt(self.weights @ (self.variances + (self.means - self.mean) ** 2))

    def share_below(self, states):
        """The probability that each period's state is below the given one."""
        return self.weights @ special.ndtr((states - self.means) / np.sqrt(self.variances))
