"""One model fitted to each firm of a market."""

from typing import Any

import pandas as pd

from ..core.input import long
from ..core.model import RateModel, formula_and_frame
from ..core.types import Frame, Scope
from . import refits


def fit_many(
    model: type[RateModel],
    formula: str,
    data: Frame,
    by: str,
    date: str | None = None,
    dividend: str | None = None,
    *,
    alpha: float = 0.05,
    annualize: bool = False,
    bayes: bool | None = None,
    keep_results: bool = False,
    n_jobs: int | None = None,
    progress: bool | None = None,
    eval_env: Scope = 0,
    **options: Any,
) -> pd.DataFrame:
    """Fit a model to each firm of a long frame, and tabulate the long-run rates.

    A firm that cannot be fitted gets NaN and its message, and one warning sums up all trouble. A mistake in the
    formula or the options raises instead.

    Parameters
    ----------
    model : type
        The class of any model of one firm, such as `DDM` or `MarkovDDM`.
    formula : str
        As in the model's ``from_formula``. It sees one firm at a time.
    data : DataFrame
        One row for each firm and date, in any order.
    by : str
        The column, or level of the index, that names the firm.
    date : str, optional
        The column of dates. By default the index; or the column that holds dates, if the index has none.
    dividend : str, optional
        The column of dividends.
    alpha : float
        One minus the level of the intervals.
    annualize : bool
        Give rates a year, not a period.
    bayes : bool, optional
        Fit by ``fit_bayes``. By default so if an option is given that only it takes, such as a regression's `prior`
        or a sampler's `draws`.
    keep_results : bool
        Add a column `results` with each firm's full results.
    n_jobs : int, optional
        The number of workers, or -1 for one on each core. By default one, unless ``joblib.parallel_config`` says
        otherwise. The table does not depend on it.
    progress : bool, optional
        Show a progress bar. By default a long run shows one in a terminal or notebook, if tqdm is installed.
    eval_env : int or patsy.EvalEnvironment
        Where the formula's other names are found. By default the caller's scope.
    **options
        Each goes to the model's constructor or to its ``fit``, whichever takes it. Every firm gets the same
        seed from `rng`.

    Returns
    -------
    DataFrame
        By firm, sorted: `estimate`, `lower`, `upper`, `nobs` and `llf`; `findings`, the codes with commas
        between them; `warning`, what the fit warned of; and `error`. The last two are missing for a clean fit,
        and `llf` for a posterior that is made of draws.

    See Also
    --------
    PanelDDM : All firms in one regression, which gives each a more accurate rate.

    Notes
    -----
    A firm's row is ``model.from_formula(formula, its_rows).fit().long_run_return()``. No firm informs another.

    References
    ----------
    Gankhuu, B. (2022). Parameter Estimation Methods of Required Rate of Return on Stock. arXiv:2206.09657.

    Examples
    --------
    >>> import statsmodels_ddm as ddm
    >>> data = ddm.simulate.panel(3, 80, rng=1)
    >>> table = ddm.fit_many(ddm.DDM, "price ~ 1", data, by="firm", dividend="dividend", variance="proportional")
    >>> table["nobs"].tolist()
    [80, 80, 80]
    """
    parsed, data = formula_and_frame(formula, data, eval_env)
    data, firms, spans = split_by_firm(data, by, date)
    job = refits.plan(model, parsed, data, date, dividend, alpha, annualize, keep_results, bayes, options)
    return refits.run(job, data, spans, firms, "firm", n_jobs, progress)


def split_by_firm(data: pd.DataFrame, by: str, date: str | None) -> tuple[pd.DataFrame, pd.Index, list[slice]]:
    """The rows firm after firm, indexed by date if all dates can be read; the sorted firms; and the rows of each."""
    return long.by_firm(_dated(long.flat_frame(data, by, date), by, date), by)


def _dated(data: pd.DataFrame, by: str, date: str | None) -> pd.DataFrame:
    """Read the dates once. If only some firms' dates are unreadable, leave each firm to read its own."""
    try:
        return long.indexed_by_date(data, date)
    except ValueError:
        if any(_readable(rows, date) for _, rows in data.groupby(data[by].to_numpy(), sort=False)):
            return data if date is None else data.reset_index(drop=True)
        raise


def _readable(data: pd.DataFrame, date: str | None) -> bool:
    try:
        long.indexed_by_date(data, date)
    except ValueError:
        return False
    return True
