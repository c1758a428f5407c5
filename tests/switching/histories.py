"""Histories and models for the tests of the state-space model with regimes."""

import numpy as np

import statsmodels_ddm as ddm

VARIANCES = {"switching_trend": False, "switching_variance": True}


def company(nobs=60, seed=0, **options):
    data = ddm.simulate.markov_state_space(nobs, rng=seed, **options)
    return data.assign(x=np.random.default_rng(seed + 500).normal(size=nobs + 1))


def model_of(data, formula="book ~ 1", kind=ddm.MarkovStateSpacePrivateCompany, **options):
    return kind.from_formula(formula, data, dividend="dividend", **{"marks": "marks"} | options)


def single_of(data, formula="book ~ 1", **options):
    return model_of(data, formula, ddm.StateSpacePrivateCompany, **options)
