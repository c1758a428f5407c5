"""One small fit of every results class. Run this file to store them, when a format version is new."""

from pathlib import Path

import numpy as np
from helpers import unwarned, with_covariates

import statsmodels_ddm as ddm
from statsmodels_ddm.core.storage import FORMAT_VERSION

STORED = Path(__file__).parent / "contract" / "stored"
PRIOR = ddm.Prior.from_beliefs(required_return=(0.04, 0.16))


def data_for(kind):
    simulate = ddm.simulate
    draw = {
        "DDM": lambda: simulate.listed(40, rng=0),
        "PrivateCompany": lambda: simulate.private(40, rng=0),
        "MarkovDDM": lambda: simulate.markov_listed(60, sigma=0.02, rng=0),
        "MarkovPrivateCompany": lambda: simulate.markov_private(60, rng=0),
        "StateSpacePrivateCompany": lambda: simulate.state_space(40, mark_every=10, rng=0),
        "PanelDDM": lambda: simulate.panel(5, 30, rng=0),
    }
    return with_covariates(draw[kind.split("-")[0]]())


def fit(kind, style):
    """Fit with one covariate, `x`, given as an array or through a stateful transform of a formula."""
    data, model = data_for(kind), getattr(ddm, kind.split("-")[0])
    level = "book" if "book" in data else "price"
    options = {"by": "firm"} if kind == "PanelDDM" else {}
    if style == "formula":
        options |= {"marks": "marks"} if "marks" in data else {}
        model = model.from_formula(f"{level} ~ center(x)", data, dividend="dividend", **options)
    else:
        options |= {"marks": data["marks"].to_numpy()} if "marks" in data else {}
        model = model(*(data[name].to_numpy() for name in (level, "dividend", "x")), periods_per_year=4, **options)
    with unwarned():
        return model.fit_bayes(PRIOR) if kind.endswith("Bayes") else model.fit()


KINDS = ["DDM", "DDM-Bayes", "PrivateCompany", "PrivateCompany-Bayes", "MarkovDDM", "MarkovPrivateCompany"]
KINDS += ["StateSpacePrivateCompany", "PanelDDM"]


def figures(results):
    """What a stored result must still give."""
    new = results.required_return({"x": [0.5]})
    parts = [results.params, results.bse, results.long_run_return(annualize=True), new, [results.llf, results.aic]]
    return np.concatenate([np.ravel(part) for part in parts])


if __name__ == "__main__":
    folder = STORED / f"format-{FORMAT_VERSION}"
    folder.mkdir(parents=True)
    for kind in KINDS:
        results = fit(kind, "formula")
        np.savetxt(folder / f"{kind}.txt", figures(results), "%.12g")
        results.save(folder / f"{kind}.pickle")
        results.save(folder / f"{kind}-without-data.pickle", remove_data=True)
    ddm.report(data_for("PrivateCompany"), name="Simulated").to_json(folder / "report.json")
