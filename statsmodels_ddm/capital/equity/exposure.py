"""A history of prices against the market: its recent loadings, and its alpha over all the periods that they share."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...core.history import History
from ...core.input.alignment import DatedReturns, closing_days, nearest, returns_on_periods
from ...core.input.dates import DAILY_DAYS, DAYS_PER_YEAR, MONTHLY_DAYS, is_dated
from ...core.rates import per_period
from ..beta import Regression, regress
from .company import yearly_count
from .market import Market
from .posterior import LEAST_DEGREES

# Betas drift, so the custom is five years of months. Coarser rows need longer to say anything.
_YEARS_OF_MONTHS, _YEARS_OF_COARSER_ROWS = 5, 10
# Rows this many times as far apart as another series' are of a coarser frequency.
_COARSER = 1.5
_WEEKEND_DAYS = 2
_PERIOD_NAMES: dict[float, str] = {12: "months", 4: "quarters", 1: "years"}


@dataclass(frozen=True)
class Exposure:
    """The two regressions of one company.

    Attributes
    ----------
    recent, whole : Regression
        Over the window for beta, and over all periods shared with the market.
    periods_per_year : float
        Of the periods that were regressed.
    years_uncovered : float
        From the end of the last of them to the end of the company's history.
    unmatched : int
        How many of the company's periods between the first and the last of them the market lacks.
    market_persistence : float
        The serial correlation of the market's returns in them.
    """

    recent: Regression
    whole: Regression
    periods_per_year: float
    years_uncovered: float
    unmatched: int
    market_persistence: float

    @property
    def window(self) -> str:
        """The periods behind beta, in words: "60 months"."""
        return f"{self.recent.nobs} {_PERIOD_NAMES.get(self.periods_per_year, 'periods')}"


class Regressor:
    """Regresses one company after another on a market."""

    def __init__(self, market: Market, risk_free: float, beta_years: float | None) -> None:
        self.market, self.risk_free, self.beta_years = market, risk_free, beta_years
        self._series = [market.returns, *market.factors, *([] if market.safe is None else [market.safe])]
        self._dated = None
        if isinstance(market.returns, pd.Series) and is_dated(labels := market.returns.index):
            self._dated = DatedReturns(pd.DataFrame(np.column_stack(self._series), labels), "market")
            self._days = np.append(self._dated.days[0] - round(self._dated.step), self._dated.days)

    def exposure(self, history: History, periods_per_year: float | None = None) -> Exposure | None:
        """Regress a history of prices. None if it shares too few periods with the market."""
        count = yearly_count(history, periods_per_year)
        if self._dated is None or not is_dated(history.dates):
            # Labels tell nothing if only one side has dates, so the rows are then matched by position.
            by_label = self._dated is None and not is_dated(history.dates)
            series = self._series if by_label else map(np.asarray, self._series)
            columns = [returns_on_periods(each, "market", history, partial=True) for each in series]
            ages = (history.periods[-1] - history.periods) / count
            return self._regress(history.returns, np.column_stack(columns), ages, count)

        own = np.full(history.last_row, np.nan)
        own[history.rows - 1] = history.returns
        days = ends = closing_days(history.dates)[: history.last_row + 1]
        step, spacing = self._dated.step, float(np.median(np.diff(days)))
        if step > _COARSER * spacing:
            ends, spacing, count = self._days[self._days <= days[-1] + _grace(spacing)], step, _per_year(step)
        if spacing < MONTHLY_DAYS and len(ends):
            ends, count = _month_ends(ends, spacing), 12
        if len(ends) <= LEAST_DEGREES:
            return None
        if ends is not days:
            own = DatedReturns(pd.Series(own, history.dates[1 : len(days)]), history.name).between(ends)
        elif step > DAILY_DAYS and self._days[nearest(self._days, days[-1:])[0]] > days[-1]:
            # A fiscal period is matched to the market's nearest, but none that ends after the company's last day.
            own[-1] = np.nan
        return self._regress(own, self._dated.between(ends), (days[-1] - ends[1:]) / DAYS_PER_YEAR, count)

    def _regress(self, own: np.ndarray, market: np.ndarray, ages: np.ndarray, count: float) -> Exposure | None:
        """`market` has a column for each of the series. `ages` are the years from each period's end to the last day."""
        shared, width = ~(np.isnan(own) | np.isnan(market).any(axis=1)), 1 + len(self.market.factors)
        least = width + 1 + LEAST_DEGREES
        if shared.sum() < least:
            return None
        first, last = np.flatnonzero(shared)[[0, -1]]
        unmatched = int(np.sum(~(shared | np.isnan(own))[first:last]))
        own, market, ages = own[shared], market[shared], ages[shared]
        safe = per_period(self.risk_free, count) if self.market.safe is None else market[:, -1]
        excess, factors = own - safe, market[:, :width]
        if not self.market.is_excess:
            factors[:, 0] -= safe
        years = self.beta_years or (_YEARS_OF_MONTHS if count >= 12 else _YEARS_OF_COARSER_ROWS)
        # Half a period's grace keeps uneven months from deciding whether a window has 60 of them or 61.
        window = max(int(np.sum(ages - ages[-1] < years - 0.5 / count)), least)
        whole = regress(excess, factors)
        recent = whole if window == len(own) else regress(excess[-window:], factors[-window:])
        moves = factors[:, 0] - factors[:, 0].mean()
        persistence = float(moves[1:] @ moves[:-1] / (moves @ moves))
        return Exposure(recent, whole, count, float(ages[-1]), unmatched, persistence)


def _grace(step: float) -> int:
    """Daily prices that stop on a Friday stand for the weekend too."""
    return _WEEKEND_DAYS if step <= DAILY_DAYS else 0


def _per_year(step: float) -> float:
    return round(DAYS_PER_YEAR / step) or DAYS_PER_YEAR / step


def _month_ends(days: np.ndarray, step: float) -> np.ndarray:
    """The last of each month's `days`. The last month counts if no further row was due in it."""
    months = np.append(days, days[-1] + round(step) + _grace(step)).astype("datetime64[D]").astype("datetime64[M]")
    return days[months[1:] != months[:-1]]
