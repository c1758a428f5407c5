"""Patsy formulas on a history: which rows they see, and how they carry over to new data."""

import ast
import importlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from types import ModuleType
from typing import Any, Self

import numpy as np
import pandas as pd
import patsy

from . import compat
from .dates import name_labels
from .inputs import as_numbers
from .storage import Stored

_KEEP_NAN = patsy.NAAction(NA_types=[])


class FormulaError(patsy.PatsyError, ValueError):
    """A formula cannot be read or evaluated."""


@contextmanager
def _explained(formula: str, data: pd.DataFrame) -> Iterator[None]:
    # NaN and infinities that a transform makes are refused afterwards, with their dates.
    try:
        with np.errstate(all="ignore"):
            yield
    except (patsy.PatsyError, SyntaxError) as error:
        reason = getattr(error, "message", error)
        raise FormulaError(
            f"The formula {formula!r} failed: {reason}. The columns are {name_labels(data.columns, 12)}."
        ) from error


def _names_in(code: str) -> list[str]:
    """The variables that a factor reads, those quoted with Q() included."""
    names = []
    for node in ast.walk(ast.parse(code)):
        match node:
            case ast.Name(id=name) | ast.Call(ast.Name(id="Q"), [ast.Constant(value=str(name))]):
                names.append(name)
    return list(dict.fromkeys(names))


class _Evaluated(patsy.EvalFactor):
    """A factor whose values on the fitted rows are known, and that is evaluated on any other data."""

    fitted: tuple[Any, Any] | None = None

    def eval(self, state: dict[str, Any], data: Any) -> Any:
        return self.fitted[1] if self.fitted and self.fitted[0] is data else super().eval(state, data)


class Formula:
    """A parsed formula with the scope in which it was written.

    Row 0 of a history is not a period, so it must not move a spline's knots or add a category. Stateful
    transforms and ``C()`` therefore see the fitted rows alone. Other factors see every row, so that a lag
    such as ``x.shift(1)`` reaches back to row 0.
    """

    def __init__(self, text: str, scope: patsy.EvalEnvironment, data: pd.DataFrame) -> None:
        if not isinstance(text, str):
            raise ValueError(f"The formula must be text such as 'price ~ 1', not {type(text).__name__}.")
        self.text = text
        self.scope = scope.with_outer_namespace(vars(patsy.builtins) | {"np": np})
        with _explained(text, data):
            parsed = patsy.ModelDesc.from_formula(text)
            codes = [factor.code for term in parsed.lhs_termlist + parsed.rhs_termlist for factor in term.factors]
            self.names = list(dict.fromkeys(name for code in codes for name in _names_in(code)))
        if [len(term.factors) for term in parsed.lhs_termlist] != [1] or not parsed.rhs_termlist:
            raise FormulaError(
                f"The formula {text!r} needs one column on its left, the price or book value, and the model of "
                "the rate on its right, as in 'price ~ 1'."
            )
        self.left: str = codes[0]
        self._right = parsed.rhs_termlist
        self._codes = list(dict.fromkeys(codes[1:]))

    def outside_columns(self, data: pd.DataFrame) -> dict[str, Any]:
        """Series and arrays of the caller's scope that act as columns, and so must be sorted with them."""
        found = {name: self.scope.namespace.get(name) for name in self.names if name not in data.columns}
        return {
            name: value
            for name, value in found.items()
            if isinstance(value, pd.Series | pd.Categorical | np.ndarray | list)
            and np.ndim(value) == 1
            and len(value) == len(data)
        }

    def evaluate(self, code: str, data: pd.DataFrame) -> Any:
        """The value of one expression on `data`."""
        if code in data.columns:
            return data[code]
        factor, state = patsy.EvalFactor(code), {}  # type: ignore[var-annotated]
        with _explained(self.text, data):
            factor.memorize_passes_needed(state, self.scope)
            return factor.eval(state, data)

    def _sees_fitted_rows(self, code: str) -> bool:
        return code.startswith("C(") or patsy.EvalFactor(code).memorize_passes_needed({}, self.scope) > 0

    def plain_factors(self, data: pd.DataFrame) -> dict[str, Any]:
        """The values, on every row, of the factors that have no state."""
        found = {code: self.evaluate(code, data) for code in self._codes if not self._sees_fitted_rows(code)}
        for code, values in found.items():
            if np.shape(values)[:1] != (len(data),):
                raise FormulaError(f"'{code}' in the formula must have one value for each of {len(data)} rows.")
        return found

    def blanks(self, data: pd.DataFrame, factors: dict[str, Any], opening: np.ndarray) -> dict[str, np.ndarray]:
        """Where each factor is missing. Text among numbers is refused, except on the `opening` rows."""
        blanks: dict[str, Any] = {}
        for code in self._codes:
            if code in factors:
                columns = {code: factors[code]}
            else:
                columns = {name: data[name] for name in _names_in(code) if name in data.columns}
            for name, values in columns.items():
                blanks[name] = np.asarray(pd.isna(values)).reshape(len(data), -1).any(axis=1)
                if isinstance(values, pd.Series) and "C" not in _names_in(code) and _mostly_numbers(values):
                    numbers = np.full(len(data), np.nan)
                    numbers[~opening] = as_numbers(values[~opening], name, data.index[~opening])
                    if code not in factors or values.map(type).eq(str).any():
                        raise ValueError(
                            f"'{name}' holds numbers as text. Convert it with astype(float), or write "
                            f"C({name}) if they are categories."
                        )
                    factors[code] = numbers
        return blanks

    def fit(self, data: pd.DataFrame, factors: dict[str, Any], rows: np.ndarray) -> tuple[np.ndarray, "Terms"]:
        """Build the covariates of `rows`, and the terms that rebuild them for new data."""
        if not self._codes:
            return np.ones((len(rows), 1)), Terms(self.text, [], {}, None)
        variables = [name for code in self._codes for name in _names_in(code) if name in data.columns]
        fitted = data[list(dict.fromkeys(variables))].iloc[rows]
        fitted = fitted.assign(**{name: _rows_of(data[name], rows) for name in fitted.select_dtypes("category")})
        made = {code: _Evaluated(code) for code in self._codes}
        for code, values in factors.items():
            made[code].fitted = (fitted, _rows_of(values, rows))
        terms = [patsy.Term([made[factor.code] for factor in term.factors]) for term in self._right]
        with _explained(self.text, data):
            (info,) = patsy.design_matrix_builders([terms], lambda: iter([fitted]), self.scope, _KEEP_NAN)
        outside = {name for code in self._codes for name in _names_in(code)} - set(data.columns)
        scope = {name: self.scope.namespace[name] for name in outside if name in self.scope.namespace}
        result = Terms(self.text, list(fitted.columns), scope, info)
        covariates = result.build(fitted)
        for factor in made.values():
            factor.fitted = None
        return covariates, result


def _mostly_numbers(values: pd.Series) -> bool:
    if not pd.api.types.is_string_dtype(values.dtype) or values.dropna().map(type).eq(bool).all():
        return False
    return bool(pd.to_numeric(values, errors="coerce").notna().sum() > values.notna().sum() / 2)


def _rows_of(values: Any, rows: np.ndarray) -> Any:
    if not isinstance(values, pd.Series | pd.DataFrame):
        return np.asarray(values)[rows]
    values = values.iloc[rows]
    if isinstance(values, pd.Series) and isinstance(values.dtype, pd.CategoricalDtype):
        return values.cat.remove_unused_categories()
    return values


class Terms(Stored):
    """The fitted right side of a formula. It holds what transforms have learnt, and none of the data."""

    def __init__(self, formula: str, variables: list[str], scope: dict[str, Any], info: Any) -> None:
        self.formula, self.variables = formula, variables
        self._scope, self._stored = scope, None
        self.__dict__["info"] = info

    @cached_property
    def info(self) -> Any:
        """Patsy's ``DesignInfo``, or None for an intercept alone."""
        if self._stored is None:
            return None
        scope = {name: _imported(name, how) for name, how in self._scope.items()}
        return compat.design_info_from_plain(self._stored, scope)

    @property
    def names(self) -> list[str]:
        """The names of the columns."""
        return ["Intercept"] if self.info is None else list(self.info.column_names)

    def build(self, data: pd.DataFrame) -> np.ndarray:
        """The covariates of each row of `data`."""
        if self.info is None:
            return np.ones((len(data), 1))
        if lacking := [name for name in self.variables if name not in data.columns]:
            raise ValueError(f"exog lacks the columns {lacking} of the formula {self.formula!r}.")
        for name in self.variables:
            if isinstance(data[name].dtype, pd.CategoricalDtype) and not compat.has_levels(self.info, data[name]):
                data = data.assign(**{name: np.asarray(data[name])})
        with _explained(self.formula, data):
            (matrix,) = patsy.build_design_matrices([self.info], data, NA_action=_KEEP_NAN)
        matrix = np.asarray(matrix)
        for name, bad in zip(self.names, ~np.isfinite(matrix).T, strict=True):
            if bad.any():
                raise ValueError(f"'{name}' is missing or infinite at {name_labels(data.index[bad])}.")
        return matrix

    def _state(self) -> dict[str, Any]:
        scope, stored = self._scope, self._stored
        if stored is None and self.info is not None:
            scope = {name: _importable(value) for name, value in scope.items()}
            stored = compat.design_info_to_plain(self.info)
        return {"formula": self.formula, "variables": self.variables, "scope": scope, "design": stored}

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Self:
        terms = cls(state["formula"], state["variables"], state["scope"], None)
        terms._stored = state["design"]
        del terms.__dict__["info"]
        return terms


def _importable(value: Any) -> tuple[Any, ...]:
    """Modules and functions are stored by name. Tables are left out: they may hold the data."""
    if isinstance(value, ModuleType):
        return ("import", value.__name__, None)
    if callable(value):
        module = "numpy" if isinstance(value, np.ufunc) else getattr(value, "__module__", None)
        for name, builtin in vars(patsy.builtins).items():
            if builtin is value:
                return ("import", "patsy.builtins", name)
        return ("import", module or "builtins", getattr(value, "__name__", ""))
    if isinstance(value, pd.Timestamp | pd.Period | list | tuple | dict | np.ndarray) or np.isscalar(value):
        return ("value", value)
    return ("import", "builtins", "")


def _imported(name: str, how: tuple[Any, ...]) -> Any:
    if how[0] == "value":
        return how[1]
    try:
        module = importlib.import_module(how[1])
        return module if how[2] is None else getattr(module, how[2])
    except (ImportError, AttributeError) as error:
        raise ValueError(
            f"The formula uses '{name}', which could not be stored with the result. For new data after load, "
            "define it at the top level of a module, or make it a column of the data."
        ) from error
