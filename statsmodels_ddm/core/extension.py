"""`append` and `apply`: a fitted specification on the same history with later rows, or on other data."""

from abc import abstractmethod
from typing import Any

import pandas as pd

from .findings import DataWarning, warn
from .input.checks import check_columns
from .model import RateModel, with_history
from .new_rows import NewRows, appended, from_frame, like, table_of
from .results import RateResults, deliver
from .types import ArrayLike, Covariates, Frame, Missing, Numbers


def cannot_keep(reason: str) -> ValueError:
    """The error for parameters that do not suit the new model."""
    return ValueError(f"These parameters cannot be kept: {reason}. Pass refit=True.")


def _option_columns(
    frame: pd.DataFrame, names: tuple[str, ...], before: dict[str, str], options: dict[str, Any]
) -> dict[str, pd.Series]:
    """Read each of the options `names` from the column that `options` gives, or else from the one it had `before`."""
    found = {}
    for name in names:
        column = options.get(name, before.get(name))
        if name not in options and column is not None and column not in frame.columns:
            warn(f"The new rows have no column '{column}', so they were given no {name}.", DataWarning)
        elif isinstance(column, str):
            check_columns(frame, **{name: column})
            found[name] = frame[column]
    return found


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
        frame = table_of(model.history, data, date)
        if frame is not None:
            options.update(_option_columns(frame, model._column_options, model.history.option_columns, options))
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
