"""Histories for the state-space tests, and the model written out as one joint Gaussian."""

import numpy as np
from scipy import stats

import statsmodels_ddm as ddm

# The paper's independent errors, with a mark often enough that every parameter is well inside its range.
PAPER_LOG = {"phi": 0.7, "sigma_u": 0.04, "sigma_v": 0.08, "corr_uv": 0.0, "mark_every": 2, "mark_error": 0.02}


def company(nobs=60, seed=0, **options):
    data = ddm.simulate.state_space(nobs, rng=seed, **options)
    return data.assign(x=np.random.default_rng(seed + 500).normal(size=nobs + 1))


def model_of(data, formula="book ~ 1", **options):
    return ddm.StateSpacePrivateCompany.from_formula(formula, data, dividend="dividend", **{"marks": "marks"} | options)


class Dense:
    """Every variable as a linear function of m_0, the v, the u and the marks' errors. It shares no code with ours."""

    def __init__(self, data, params, form, mark_error=0.1):
        book, dividend, marks = (data[name].to_numpy() for name in ("book", "dividend", "marks"))
        nobs, known = len(book) - 1, np.flatnonzero(~np.isnan(marks))
        phi = [params[name] for name in params if name.startswith("phi") and name != "phi0"]
        rate = params["Intercept"] + params.get("x", 0) * data["x"].to_numpy()
        ratios = marks[known] / book[known]
        anchor = stats.gmean(ratios) if len(known) else 1.0

        # Column 0 is the constant, and the others are the sources of noise.
        unit = np.eye(2 + 2 * nobs + len(known))
        one, opening, v, u, errors = unit[0], unit[1], unit[2 : 2 + nobs], unit[2 + nobs :][:nobs], unit[2 + 2 * nobs :]
        mark_sd = mark_error * (ratios if form == "level" else np.ones(len(known)))
        variances = [0, params["sigma2_0"], *[params["sigma2_v"]] * nobs, *[params["sigma2_u"]] * nobs, *mark_sd**2]
        both = params.get("corr_uv", 0) * np.sqrt(params["sigma2_u"] * params["sigma2_v"]) * u.T @ v
        self.noise = np.diag(variances) + both + both.T

        m = [params["mu0"] * one + opening]
        for t in range(1, nobs + 1):
            m.append(params["phi0"] * one + v[t - 1] + sum(c * m[max(t - lag, 0)] for lag, c in enumerate(phi, 1)))
        self.states, self.equations, observed = np.array(m), [], []
        for t in range(1, nobs + 1):
            if form == "level":
                value = dividend[t] / book[t - 1]
                row = -book[t] / book[t - 1] * m[t] + (1 + rate[t]) * m[t - 1] + u[t - 1]
            else:
                rho = anchor / (anchor + dividend[t] / book[t])
                value = np.log(book[t] / book[t - 1]) - np.log(rho) + (1 - rho) * np.log(anchor)
                row = rate[t] * one - rho * m[t] + m[t - 1] + u[t - 1]
            self.equations.append(row)
            if not np.isnan(value + row.sum()):
                observed.append((t, value, row))
        for t, ratio, error in zip(known, ratios, errors, strict=True):
            observed.append((t, ratio if form == "level" else np.log(ratio), m[t] + error))
        self.times, self.values, self.rows = map(np.array, zip(*observed, strict=True))

    def loglike(self):
        return stats.multivariate_normal(self.rows[:, 0], self.rows @ self.noise @ self.rows.T).logpdf(self.values)

    def given(self, targets, until=np.inf):
        """The mean and covariance of `targets`, given what was observed up to a period."""
        rows, values, targets = self.rows[self.times <= until], self.values[self.times <= until], np.array(targets)
        gain = np.linalg.solve(rows @ self.noise @ rows.T, rows @ self.noise @ targets.T).T
        return targets[:, 0] + gain @ (values - rows[:, 0]), (targets - gain @ rows) @ self.noise @ targets.T
