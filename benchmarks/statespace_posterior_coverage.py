"""Coverage of the state-space model's posterior, in the settings of `statespace_coverage`.

Each posterior is one chain of 1,000 draws, a quarter of the default, which adds a little noise to its limits.
"""

from statespace_coverage import each_model, intervals

REPLICATIONS = 300


def one_model(nobs, kind, rng, drawing, options):
    return intervals(nobs, kind, rng, drawing, options, lambda model: model.fit_bayes(chains=1, rng=rng))[0]


def trial(nobs, kind, rng):
    return each_model(one_model, nobs, kind, rng, ", fit_bayes")
