"""Simulated markets for the panel's tests."""

import numpy as np

import statsmodels_ddm as ddm


def market(firms=12, nobs=48, seed=0, **options):
    """Unbalanced: a third of the firms enter late, and the second leaves early."""
    data, rng = ddm.simulate.panel(firms, nobs, sigma=0.06, rng=seed, **options), np.random.default_rng(seed + 100)
    firm, period = np.divmod(np.arange(len(data)), nobs + 1)
    data = data.assign(
        size=rng.normal(size=len(data)),
        inflation=rng.uniform(size=nobs + 1)[period],
        sector=np.array(["energy", "retail", "banks"])[firm % 3],
    )
    return data[(period >= (firm % 3 == 2) * firm % 20) & ((firm != 1) | (period < nobs - 10))].reset_index(drop=True)


def with_returns(data):
    previous = data.groupby("firm")["price"].shift()
    return data.assign(previous=previous, returns=(data["price"] + data["dividend"]) / previous - 1).dropna()


def model_of(formula, data, **options):
    return ddm.PanelDDM.from_formula(formula, data, by="firm", date="date", dividend="dividend", eval_env=1, **options)


def fit(formula, data, **options):
    return model_of(formula, data, **options).fit()
