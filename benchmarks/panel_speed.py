"""PanelDDM against linearmodels' PanelOLS: agreement, time and memory."""

import resource
import warnings

import numpy as np
from measures import timed

import statsmodels_ddm as ddm

COLUMNS = {"by": "firm", "date": "date", "dividend": "dividend"}


def market(firms, nobs):
    """A fifth of the firms enter late."""
    data, rng = ddm.simulate.panel(firms, nobs, rng=0), np.random.default_rng(1)
    entries = np.where(np.arange(firms) % 5, 0, rng.integers(0, nobs // 2, firms))
    data = data.assign(size=rng.normal(size=len(data)), inflation=np.tile(rng.normal(size=nobs + 1), firms))
    return data[(np.arange(nobs + 1) >= entries[:, None]).ravel()]


def ours(data, firm_effects, *options):
    model = ddm.PanelDDM.from_formula("price ~ size + inflation", data, firm_effects=firm_effects, **COLUMNS)
    return model.fit(*options)


def peer(data, firm_effects, **options):
    from linearmodels import PanelOLS

    returns = (data["price"] + data["dividend"]) / data.groupby("firm")["price"].shift() - 1
    data = data.assign(returns=returns).dropna().set_index(["firm", "date"])
    formula = "returns ~ 1 + size + inflation" + " + EntityEffects" * firm_effects
    return PanelOLS.from_formula(formula, data).fit(auto_df=False, count_effects=True, **options)


def agreement():
    data = market(200, 80)
    print("Largest relative difference from linearmodels, in coefficients and in standard errors")
    for effects in (False, True):
        cases = {
            "nonrobust": {},
            "date": {"cov_type": "clustered", "cluster_time": True, "group_debias": True},
            "two-way": {"cov_type": "clustered", "cluster_time": True, "cluster_entity": True, "group_debias": True},
            "driscoll-kraay": {"cov_type": "kernel", "bandwidth": 3},
        }
        for cov_type, options in cases.items():
            mine, theirs = ours(data, effects, cov_type), peer(data, effects, **options)
            errors, dates = theirs.std_errors, mine.model.n_dates
            if cov_type == "driscoll-kraay":  # linearmodels has no correction for the number of dates here.
                errors = errors * np.sqrt(dates / (dates - 1) * (mine.nobs - 1) / mine.nobs)
            if cov_type == "two-way" and effects:  # The manual says why the mean intercept's error differs.
                errors = errors.drop("Intercept")
            gaps = (mine.params / theirs.params - 1).abs().max(), (mine.bse[errors.index] / errors - 1).abs().max()
            print(f"  firm_effects={effects!s:7}{cov_type:16}{gaps[0]:10.1e}{gaps[1]:10.1e}")


def speed():
    data = market(5000, 160)
    print(f"5,000 firms over 160 quarters ({len(data):,} rows), firm effects, clustered by date; CPU seconds")
    results, fit = timed(ours, data, True)
    print(f"  checks and fit{fit:22.2f}")
    for name in ("firm_returns", "common_rate_test", "summary"):
        print(f"  {name:30}{timed(getattr(results, name))[1]:6.2f}")
    print(f"  peak memory of the process, MB{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:6.0f}")
    peer(market(10, 10), True)
    other = timed(peer, data, True, cov_type="clustered", cluster_time=True)[1]
    print(f"  linearmodels' fit{other:19.2f}; ours takes {fit / other:.2f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddm.DataWarning)  # Among thousands of firms, a few moves look like splits.
    speed()
    agreement()
