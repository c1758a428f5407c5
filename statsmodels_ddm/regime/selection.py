"""The number of regimes, by information criteria and a parametric bootstrap of the likelihood ratio."""

import importlib.util
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from ..core.diagnostics import suspicious_data
from ..core.extras import require
from ..core.findings import DataWarning, warn_of
from ..core.forecast import generator
from ..core.input.checks import check_count, check_probability
from ..core.tables import with_notes
from ..markov import chain
from ..markov import point as pt
from . import diagnostics
from .base import RegimeModel
from .likelihood import Series
from .problem import Problem, RegimeSpec
from .search import MAXITER, search

# Every search starts from this seed, so that the statistic is one function of the data for data and draws.
_SEARCH_SEED = 0


def _best(series: Series, spec: RegimeSpec, starts: int | None) -> Any:
    return search(Problem.build(*series, spec), np.random.default_rng(_SEARCH_SEED), starts)


def _drawn_ratio(
    series: Series, point: np.ndarray, specs: list[RegimeSpec], starts: int | None, rng: np.random.Generator
) -> float:
    """The likelihood ratio on one sample drawn from `point`, with the regressors and gaps held fixed."""
    regimes = chain.draw_paths(pt.transition(point), pt.initial(point), len(series.y), 1, rng)[:, 0]
    means = (series.x * pt.coefficients(point)[regimes]).sum(axis=1)
    drawn = series._replace(y=means + np.sqrt(pt.variances(point))[regimes] * rng.standard_normal(len(means)))
    fewer, more = (_best(drawn, spec, starts).llf for spec in specs)
    return 2 * (more - fewer)


def _run(tasks: list[tuple[Any, ...]], n_jobs: int, progress: bool) -> Iterable[float]:
    if n_jobs == 1:
        ratios: Iterator[float] = (_drawn_ratio(*task) for task in tasks)
    else:
        joblib = require("joblib", "parallel")
        ratios = joblib.Parallel(n_jobs, return_as="generator")(joblib.delayed(_drawn_ratio)(*task) for task in tasks)
    if progress and tasks and importlib.util.find_spec("tqdm") is not None:
        return require("tqdm", "parallel").tqdm(ratios, "Bootstrap", len(tasks), leave=False)
    return ratios


def select_regimes(
    model: Any,
    max_regimes: int = 3,
    *,
    draws: int = 199,
    alpha: float = 0.05,
    search_reps: int | None = None,
    rng: Any = None,
    n_jobs: int = 1,
    progress: bool = True,
) -> pd.DataFrame:
    """Fit one to `max_regimes` regimes, and test each step up with a parametric bootstrap.

    The likelihood ratio between numbers of regimes is not chi-squared. Its distribution is drawn from the fit
    with one regime fewer, holding the regressors fixed, and each draw gets the same search as the data.

    Parameters
    ----------
    model : MarkovDDM or MarkovPrivateCompany
        Supplies the data and every option but `k_regimes`. A fit of one will do.
    max_regimes : int
        The most regimes to fit.
    draws : int
        Bootstrap samples for each step. The least p-value is ``1 / (draws + 1)``. Zero skips the test.
    alpha : float
        The level at which a step up is taken.
    search_reps : int, optional
        As in `MarkovDDM.fit`.
    rng : int or numpy.random.Generator, optional
        Draws the samples. By default a fixed seed. The result does not depend on `n_jobs`.
    n_jobs : int
        Processes to use, as in joblib.
    progress : bool
        Show a progress bar, if tqdm is installed.

    Returns
    -------
    DataFrame
        By `k_regimes`: `llf`, `k_params`, `aic`, `bic`, `converged`, and `lr` and `pvalue` against one regime
        fewer. ``attrs["selected"]`` is where the steps up end, or BIC's choice if there were no draws.
    """
    model = getattr(model, "model", model)
    if not isinstance(model, RegimeModel):
        raise ValueError(f"model must be a MarkovDDM or a MarkovPrivateCompany, not {type(model).__name__}.")
    if model._layout.spec.initial == pt.GIVEN:
        raise ValueError("A given initial= suits one number of regimes only. Use 'estimated' or 'ergodic'.")
    check_count("max_regimes", max_regimes)
    check_count("draws", draws, least=0)
    check_probability("alpha", alpha)
    if search_reps is not None:
        check_count("search_reps", search_reps)
    if draws and 1 / (draws + 1) > alpha:
        raise ValueError(f"With {draws} draws no p-value can reach alpha={alpha:g}. Use more draws.")
    warn_of(suspicious_data(model.history, model.equation.private), DataWarning)

    models = [model._with(k_regimes=count) for count in range(1, max_regimes + 1)]
    fits = [each._search(None, "approx", search_reps, None, MAXITER, _SEARCH_SEED) for each in models]
    table = pd.DataFrame(
        {name: [getattr(fit, name) for fit in fits] for name in ("llf", "k_params", "aic", "bic", "converged")},
        pd.RangeIndex(1, max_regimes + 1, name="k_regimes"),
    )
    table["lr"], table["pvalue"] = 2 * table["llf"].diff(), np.nan

    specs, rng = [each._layout.spec for each in models], generator(rng)
    tasks = [
        (model._series, fit._point, specs[step : step + 2], search_reps, stream)
        for step, fit in enumerate(fits[:-1])
        for stream in rng.spawn(draws)
    ]
    if tasks:
        drawn = np.array(list(_run(tasks, n_jobs, progress))).reshape(-1, draws)
        exceeded = (drawn >= table["lr"].to_numpy()[1:, None] - 1e-6).sum(axis=1)
        table["pvalue"] = np.append(np.nan, (1 + exceeded) / (1 + draws))
        selected = 1 + int(np.cumprod(table["pvalue"].to_numpy()[1:] <= alpha).sum())
        notes = [
            f"The bootstrap test ({draws} draws, level {alpha:g}) chooses {selected}. It assumes normal errors: fat "
            "tails and changing volatility also count as regimes."
        ]
    else:
        selected = int(table["bic"].idxmin())
        notes = [f"BIC chooses {selected}. No bootstrap test was run."]
    notes += [str(finding) for finding in diagnostics.growing_errors(fits[selected - 1])]
    table = with_notes(table, notes)
    table.attrs["selected"] = selected
    return table
