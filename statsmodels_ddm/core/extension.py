"""`append` and `apply`: a fitted specification on the same history with later rows, or on other data."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import patsy

from .findings import DataWarning, warn
from .history import History
from .input import intake
from .input.checks import align, as_array, as_numbers, check_choice, check_columns, check_labels, is_pandas, one_column
from .input.dates import as_dates, infer_periods_per_year, is_dated, name_label, name_labels
from .input.formulas import Formula
from .input.frames import as_frame, is_frame
from .input.order import dated_frame, oldest_first, time_order
from .model import RateModel, with_history
from .results import RateResults, deliver
from .terms import Terms
from .types import ArrayLike, Covariates, Frame, Missing, Numbers

# What `intake.lag` finds, and so finds anew for the whole history.
_FINDINGS_OF_ROWS = ("periods_dropped", "uneven_periods", "short_period", "rows_backwards")


class NewRows(NamedTuple):
    """A history that holds rows which the model has not seen.

    Attributes
    ----------
    history : History
        All rows, with the covariates of the model's own design.
    labels : Index
        The labels of the rows that were given, in the order in which they were given.
    appended : bool
        Whether they follow the model's own rows. Otherwise they replace them.
    missing : {"raise", "drop"}
        What was done about missing values in them.
    """

    history: History
    labels: pd.Index
    appended: bool
    missing: Missing


def cannot_keep(reason: str) -> ValueError:
    """The error for parameters that do not suit the new model."""
    return ValueError(f"These parameters cannot be kept: {reason}. Pass refit=True.")


def _formula(terms: Terms, data: pd.DataFrame) -> Formula:
    """The formula again, with the names that it took from its scope."""
    factors = [] if terms.info is None else terms.info.factor_infos.values()
    return Formula(terms.formula, patsy.EvalEnvironment([each.state["eval_env"].namespace for each in factors]), data)


def _dated(history: History, data: ArrayLike | Frame, date: str | None) -> pd.DataFrame | None:
    """`data` indexed by date, if it is a table and not one column of levels."""
    frame = as_frame(data) if is_frame(data) or isinstance(data, Mapping) else None
    if frame is None or frame.shape[1] < 2:
        return None
    if date is None and history.dates.name in frame.columns:
        date = history.dates.name
    return dated_frame(frame, date)


def from_frame(
    history: History,
    data: ArrayLike | Frame,
    dividend: Numbers | str | None = None,
    exog: Covariates | None = None,
    date: str | None = None,
) -> tuple[Any, Any, Any]:
    """Take the level, the dividends and the covariates from a table, by the names that `history` had.

    Those that are given stand. If `data` is one column, it is the level.
    """
    frame, terms = _dated(history, data, date), history.design.terms
    if frame is None:
        return data, dividend, exog
    if history.name in frame.columns:
        level = frame[history.name]
    elif terms is not None:
        formula = _formula(terms, frame)
        level = pd.Series(formula.evaluate(formula.left, frame), frame.index)
    else:
        raise ValueError(f"The data lacks the column '{history.name}'. It has {name_labels(frame.columns, 12)}.")
    left_out = any(finding.code == "dividends_unused" for finding in history.findings)
    if dividend is None and history.dividend_name in frame.columns and not left_out:
        dividend = history.dividend_name
    if isinstance(dividend, str):
        check_columns(frame, dividend=dividend)
        dividend = frame[dividend]
    return level, dividend, frame if exog is None and not history.design.is_constant else exog


class _Covariates(NamedTuple):
    """The user's covariates with any lags filled in, where each is missing, and what later lags will read."""

    values: pd.DataFrame
    blanks: dict[str, np.ndarray]
    past: pd.DataFrame | None = None


def _covariates(
    history: History, exog: Covariates | None, labels: pd.Index, dates: pd.Index, past: pd.DataFrame | None
) -> _Covariates:
    """Read `exog`, which has a row for each of `labels`, in the order of `dates`. Lags read `past` before it."""
    design = history.design
    if design.is_constant:
        return _Covariates(pd.DataFrame(index=dates), {})
    if exog is None:
        raise ValueError(f"The rate depends on {design.names}. Give their values as exog=, or give a frame.")
    given = design.names[design.intercept_added :] if design.terms is None else design.terms.variables
    if isinstance(exog, Mapping):
        exog = as_frame(pd.DataFrame(exog, None if any(map(is_pandas, exog.values())) else labels))
    elif is_frame(exog):
        labelled, exog = is_pandas(exog), dated_frame(as_frame(exog), None) if is_dated(labels) else as_frame(exog)
        if not labelled and not is_dated(exog.index):
            exog = exog.iloc[align(np.arange(len(exog)), "exog", labels, history.name)].set_axis(labels)
    elif isinstance(exog, pd.Series):
        exog = as_frame(exog.to_frame(given[0] if exog.name is None else exog.name))
    else:
        if design.terms is not None:
            raise ValueError(f"The model has a formula, so exog must be a frame or a dict of {given}.")
        exog = pd.DataFrame(align(as_array(exog), "exog", labels, history.name), labels)
        if exog.shape[1] == len(given) + 1 and (exog[0] == 1).all():
            exog = exog.iloc[:, 1:]
        if exog.shape[1] != len(given):
            raise ValueError(f"exog has {exog.shape[1]} columns, and the model's covariates are {given}.")
        exog = exog.set_axis(given, axis=1)
    frame = align(exog, "exog", dates, history.name).set_axis(dates).rename(columns=str)
    if design.terms is not None:
        return _formula_covariates(design.terms, frame, past)
    used = frame[given] if set(given) <= set(frame.columns) else frame
    return _Covariates(frame, {name: column.isna().to_numpy() for name, column in used.items()})


def _formula_covariates(terms: Terms, frame: pd.DataFrame, past: pd.DataFrame | None) -> _Covariates:
    for code, reach in terms.reach.items():
        if reach == "all" and code not in frame.columns:
            raise ValueError(
                f"'{code}' is computed from a whole column, so new rows would change its meaning. Give its values "
                "under that name, or write it with center() or standardize(), which remember what they learnt."
            )
    supplied = [code for code in terms.reach if code in frame.columns]
    if (lacking := [name for name in terms.variables if name not in frame.columns]) and not supplied:
        raise ValueError(f"The new rows lack the columns {lacking} of the formula {terms.formula!r}.")
    frame = frame.reindex(columns=[*terms.variables, *supplied])
    whole = frame if past is None else pd.concat([past, frame])
    formula, new = _formula(terms, whole), slice(len(whole) - len(frame), None)
    factors = formula.plain_factors(whole)
    blanks = formula.blanks(whole, factors, np.arange(len(whole)) == 0)
    return _Covariates(
        frame.assign(**{code: np.asarray(factors[code])[new] for code in terms.reach}),
        {name: blank[new] for name, blank in blanks.items()},
        whole[terms.variables] if terms.reach else None,
    )


def _built(history: History, covariates: _Covariates, rows: np.ndarray) -> np.ndarray:
    if history.design.is_constant or not len(rows):
        return np.ones((len(rows), len(history.design.names)))
    values, terms = covariates.values.iloc[rows], history.design.terms
    return history.design.build(values)[0] if terms is None else terms.build(values)


def _in_time_order(
    history: History, level: ArrayLike, dividend: Numbers | None, labels: pd.Index
) -> tuple[pd.Index, pd.Series, pd.Series]:
    """The dates, levels and dividends of rows that are labelled `labels`."""
    if dividend is None and history.pays_dividends:
        raise ValueError("The company pays dividends, so give those of the new rows as dividend=, even if zero.")
    if dividend is None or isinstance(dividend, Real):
        dividend = np.full(len(labels), dividend or 0.0)
    check_labels(labels, history.name)
    levels, paid = (
        oldest_first(pd.Series(np.asarray(align(one_column(values, name)[0], name, labels, history.name)), labels))
        for values, name in ((level, history.name), (dividend, history.dividend_name))
    )
    return levels.index, levels, paid


def like(
    history: History,
    level: ArrayLike,
    dividend: Numbers | None = None,
    exog: Covariates | None = None,
    *,
    missing: Missing = "raise",
    periods_per_year: float | None = None,
) -> NewRows:
    """Read other data, opening row included, with the covariates of `history`."""
    level = one_column(level, history.name)[0]
    labels = as_dates(level.index) if is_pandas(level) else pd.RangeIndex(len(level))
    dates, levels, paid = _in_time_order(history, level, dividend, labels)
    given = _covariates(history, exog, labels, dates, None)
    periods = intake.lag(
        dates if is_pandas(level) else None,
        (history.name, levels),
        (history.dividend_name, paid),
        given.blanks,
        missing,
    )
    count, conflict = intake.frequency(periods_per_year, infer_periods_per_year(dates))
    other = replace(
        history,
        **periods._asdict() | {"findings": periods.findings + conflict},
        dates=dates,
        covariates=_built(history, given, periods.rows),
        periods_per_year=count or history.periods_per_year,
        is_pandas=is_pandas(level),
        given_order=time_order(labels),
        past=given.past,
    )
    return NewRows(other, labels, appended=False, missing=missing)


def _later_labels(history: History, level: pd.Series | np.ndarray) -> pd.Index:
    """The labels of rows that are to follow a history, in the order given."""
    if not len(level):
        raise ValueError("There are no new rows to append.")
    if not history.is_pandas:
        return pd.RangeIndex(len(history.dates), len(history.dates) + len(level))
    if not is_pandas(level):
        raise ValueError(f"The history has labels, so give the new '{history.name}' as a Series with theirs.")
    labels, dates = as_dates(level.index), history.dates
    check_labels(labels, history.name)
    alike = labels.inferred_type == dates.inferred_type and dates.append(labels).inferred_type == dates.inferred_type
    if not alike or labels.isin(dates).any() or labels.min() < dates[-1]:
        raise ValueError(
            f"The new rows must be labelled like the history, and follow its last row, {name_label(dates[-1])}."
        )
    return labels


def appended(
    history: History,
    level: ArrayLike,
    dividend: Numbers | None = None,
    exog: Covariates | None = None,
    *,
    missing: Missing | None = None,
) -> NewRows:
    """The history with later rows. By default they may have missing values only if it has."""
    count, level = len(history.dates), one_column(level, history.name)[0]
    complete = history.nobs == count - 1
    missing = missing or ("raise" if complete else "drop")
    check_choice("missing", missing, ("raise", "drop"))
    labels = _later_labels(history, level)
    later, levels, paid = _in_time_order(history, level, dividend, labels)
    dates, given = (
        history.dates.append(later).rename(history.dates.name),
        _covariates(history, exog, labels, later, history.past),
    )
    blanks = {name: np.append(np.zeros(count, bool), blank) for name, blank in given.blanks.items()}
    blanks["a period left out before"] = np.append(~np.isin(np.arange(count), history.rows), np.zeros(len(later), bool))
    periods = intake.lag(
        dates if history.is_pandas else None,
        (history.name, np.append(history.level, as_numbers(levels, history.name, later))),
        (history.dividend_name, np.append(history.dividend, as_numbers(paid, history.dividend_name, later))),
        blanks,
        missing if complete else "drop",
    )
    if not np.array_equal(periods.rows[: history.nobs], history.rows):
        raise ValueError("The new rows are spaced more closely than the history's. Use to_periods to match them.")
    new = periods.rows[history.nobs :] - count
    if missing == "raise" and len(new) < len(later):
        raise ValueError(
            f"The periods that end on {name_labels(later.delete(new))} lack a value, or follow a gap. Fill them "
            "in, or pass missing='drop' to leave them out."
        )
    findings = [finding for finding in history.findings if finding.code not in _FINDINGS_OF_ROWS]
    # Arrays for the whole history follow its rows as they were given, and then the new ones.
    before = np.arange(count) if history.given_order is None else history.given_order
    order = np.append(before, count + labels.get_indexer(later))
    longer = replace(
        history,
        **periods._asdict() | {"findings": periods.findings + findings},
        dates=dates,
        given_order=None if (np.diff(order) > 0).all() else order,
        covariates=np.vstack([history.covariates, _built(history, given, new)]),
        past=given.past,
    )
    return NewRows(longer, labels, appended=True, missing=missing)


class Extendable(RateResults):
    """Results of one company that can be carried to new rows. A subclass defines `_refitted` and `_carried`."""

    @abstractmethod
    def _refitted(self, model: Any, **fit_kwargs: Any) -> Any:
        """Fit `model` as these results were fitted, but for `fit_kwargs`, and return what the fit returns."""

    @abstractmethod
    def _carried(self, model: Any) -> RateResults:
        """The results of `model`, which has parameters of the same names, at these parameters and their errors."""

    def _model_on(self, rows: NewRows, options: dict[str, Any]) -> RateModel:
        """The same specification on `rows`, but for `options`. A model whose options have dates joins them here."""
        return with_history(self.model, rows.history, **options)

    def append(
        self,
        data: ArrayLike | Frame | None = None,
        dividend: Numbers | str | None = None,
        exog: Covariates | None = None,
        *,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        missing: Missing | None = None,
        date: str | None = None,
        **options: Any,
    ) -> Any:
        """Add later periods to the history.

        Parameters
        ----------
        data : Series, array_like or DataFrame
            The new rows only, with no opening row: their prices or book values, or a frame like the one that
            `from_formula` took. It may also be passed as ``price=`` or ``book=``.
        dividend : array_like or str, optional
            Their dividends, or the column that holds them. By default a frame's column of the same name as before.
        exog : array_like, DataFrame or dict, optional
            Their covariates, unless `data` has them. A formula's lags read the history.
        refit : bool
            Estimate the parameters anew, as before. Otherwise they and their errors are kept.
        fit_kwargs : dict, optional
            Arguments of that fit, where they differ from the first one's.
        missing : {"raise", "drop"}, optional
            "drop" leaves out each new period that needs a missing value or spans a gap. It is the default if the
            history has left one out.
        date : str, optional
            A frame's column of dates, if it has another name than before.
        **options
            Arguments of the model, such as the new rows' `marks`.

        Returns
        -------
        results
            For the whole history.

        Notes
        -----
        Transforms such as ``center(x)`` and ``C(x)`` keep what they learnt from the first sample, even in a refit.

        Examples
        --------
        >>> import statsmodels_ddm as ddm
        >>> data = ddm.simulate.listed(120, rng=1)
        >>> first = ddm.DDM.from_formula("price ~ 1", data[:101], dividend="dividend").fit()
        >>> longer = first.append(data[101:])
        >>> longer.nobs, longer.params.equals(first.params)
        (120, True)
        """
        columns = self._columns(data, dividend, exog, date, options)
        return self._extended(appended(self.model.history, *columns, missing=missing), options, refit, fit_kwargs)

    def apply(
        self,
        data: ArrayLike | Frame | None = None,
        dividend: Numbers | str | None = None,
        exog: Covariates | None = None,
        *,
        refit: bool = False,
        fit_kwargs: dict[str, Any] | None = None,
        missing: Missing = "raise",
        date: str | None = None,
        periods_per_year: float | None = None,
        **options: Any,
    ) -> Any:
        """Take this specification and its parameters to other data, such as another company's.

        Parameters
        ----------
        data, dividend, exog, refit, fit_kwargs, date, **options
            As in `append`, but for a whole history, with its opening row.
        missing : {"raise", "drop"}
            "drop" leaves out each period that needs a missing value.
        periods_per_year : float, optional
            By default that of the new dates, or else the model's.

        Returns
        -------
        results
            For the new data alone.

        Examples
        --------
        >>> import statsmodels_ddm as ddm
        >>> one, other = ddm.simulate.listed(120, rng=1), ddm.simulate.listed(60, rng=2)
        >>> results = ddm.DDM(one["price"], one["dividend"], variance="proportional").fit()
        >>> results.apply(other["price"], other["dividend"]).nobs
        60
        """
        columns = self._columns(data, dividend, exog, date, options)
        rows = like(self.model.history, *columns, missing=missing, periods_per_year=periods_per_year)
        return self._extended(rows, options, refit, fit_kwargs)

    def _columns(
        self,
        data: ArrayLike | Frame | None,
        dividend: Numbers | str | None,
        exog: Covariates | None,
        date: str | None,
        options: dict[str, Any],
    ) -> tuple[Any, Any, Any]:
        """The level, dividends and covariates that were given. Options that are columns become series, in place."""
        model, name = self.model, "book" if self.model.is_private else "price"
        if (data is None) == (name not in options):
            raise TypeError(f"Give the new rows once: as the first argument, or as {name}=.")
        data = options.pop(name, data)
        frame = _dated(model.history, data, date)
        for option in () if frame is None else model._column_options:
            before = model.history.option_columns.get(option)
            column = options.get(option, before if before in frame.columns else None)
            if before is not None and column is None and option not in options:
                warn(f"The new rows have no column '{before}', so they were given no {option}.", DataWarning)
            if isinstance(column, str):
                check_columns(frame, **{option: column})
                options[option] = frame[column]
        return from_frame(model.history, data, dividend, exog, date)

    def _extended(self, rows: NewRows, options: dict[str, Any], refit: bool, fit_kwargs: dict[str, Any] | None) -> Any:
        model = self._model_on(rows, options)
        if refit:
            return self._refitted(model, **fit_kwargs or {})
        if fit_kwargs:
            raise cannot_keep("fit_kwargs was given")
        if list(model.data.param_names) != self._names:
            raise cannot_keep(f"the new model has {list(model.data.param_names)}, not {self._names}")
        before, now = self.model.periods_per_year, model.periods_per_year
        if before is not None and now != before:
            raise cannot_keep(f"they are for {before:g} periods a year, and the new data has {now:g}")
        return deliver(self._carried(model))
