"""From a downloaded file to prices or book values, and dividends, with one row per period."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..core.input.dates import infer_periods_per_year, name_label, name_labels
from . import names
from .basis import doubt_periods, on_one_basis
from .cells import column_named
from .columns import Columns, choose_columns, is_total
from .decisions import Decisions
from .dividend_file import doubt_coverage, listed_dividends
from .firms import rows_by_label, rows_of_firm
from .payouts import Payouts
from .periods import one_row_per_period, period_code
from .records import firm_records
from .sources import Source, open_source
from .table import open_table, table_of
from .values import Style, Table, check_switch


@dataclass
class _Plan:
    """What is settled once for a file, however many firms it holds."""

    table: Table
    columns: Columns
    code: str | None
    adjusted: bool | None
    percent: bool | None

    def __post_init__(self) -> None:
        check_switch(self.adjusted, "adjusted")
        self.kept = {name: self.table.guess(name) for name in self.columns.keep}

    def history(self, rows: np.ndarray, label: str | None, separate: pd.Series | None, log: Decisions) -> pd.DataFrame:
        """One firm's periods."""
        records = firm_records(self.table, rows, self.columns, self.percent, log)
        is_share = label is not None and not label.startswith("^")
        payouts = (
            Payouts(pd.Series(0.0, records.index))
            if self.columns.returns
            else on_one_basis(records, separate, self.columns, self.adjusted, is_share, log)
        )
        levels = [part for part in ("price", "book") if part in records]
        kept = {name: pd.Series(values).reindex(records["row"]).to_numpy() for name, values in self.kept.items()}
        frame = one_row_per_period(records[levels].assign(**kept), payouts.paid, self.code, log)
        frame["dividend"] += payouts.growth_in_kind(records[levels[0]], frame[levels[0]], log)
        if not frame.index.equals(records.loc[frame.index[0] : frame.index[-1]].index):
            log.note(f"Each period of freq={self.code!r} has its last values, and the sum of its dividends.")
        elif self.code is not None:
            count = infer_periods_per_year(frame.index)
            log.note(f"The rows{f', {count} a year,' if count else ''} are kept on their own dates.")
        if separate is not None and payouts.in_kind is None:
            doubt_coverage(separate, frame.index[0], frame.index[-1], log)
        doubt_periods(frame, self.columns, log)
        return frame[[*levels, "dividend", *kept]]


@contextmanager
def _about(path: Source, log: Decisions) -> Iterator[Decisions]:
    """Put a second file's name on what is said of it."""
    own, name = Decisions(), Path(path).name if isinstance(path, str | Path) else "dividends"
    try:
        yield own
    except ValueError as error:
        raise ValueError(f"In the file of dividends, {name}: {error}") from error
    for sentence in own.sentences:
        record = log.doubt if sentence in own.doubts else log.note
        record(sentence if name in sentence else f"{name}: {sentence}")


def read_history(
    path: Source,
    dividends: Source | None = None,
    ticker: str | None = None,
    freq: str | None = "Q",
    *,
    date: str | None = None,
    price: str | None = None,
    book: str | None = None,
    dividend: str | None = None,
    returns: str | None = None,
    percent: bool | None = None,
    adjusted: bool | None = None,
    keep: str | Sequence[str] = (),
    dayfirst: bool | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    block: int | str | None = None,
) -> pd.DataFrame:
    """Read one firm's prices or book values, and its dividends, with one row per period.

    Parameters
    ----------
    path : str or path
        A CSV, TSV or xlsx file, as `read_table` takes it.
    dividends : str or path, optional
        A second file, of dividends by ex-dividend date. It replaces any column of dividends in the first.
    ticker : str, optional
        The firm to take from a file that holds several.
    freq : str or None
        The period, as `to_periods` takes it. Rows that are no finer are kept as they are, as all are with
        None.
    date, price, book, dividend : str, optional
        The columns, where the usual names do not find them. With `dividends`, `dividend` is in that file.
    adjusted : bool, optional
        Whether the price already holds the dividends. By default this is worked out from the file.
    keep : str or sequence of str
        Further columns to carry along, such as covariates; in one string, separated by commas. Each period
        takes their last values.
    dayfirst, decimal, encoding : optional
        As in `read_table`, for both files.
    sheet : str, optional
        The sheet of `path`.

    Returns
    -------
    DataFrame
        Indexed by ``date``: ``price``, ``book`` or both, ``dividend``, and the columns of `keep`. Amounts
        are adjusted for splits and not for dividends. ``attrs["decisions"]`` lists what was decided, in
        sentences, and ``attrs["name"]`` is the ticker or else the file's name.

    Raises
    ------
    ValueError
        If the file lacks something, or can be read in two ways. The message names the option to pass.

    Warns
    -----
    DataWarning
        Of each decision that could make an estimate wrong, such as missing dividends.
    """
    log, code = Decisions(), None if freq is None else period_code(freq)
    style: dict[str, Any] = {"dayfirst": dayfirst, "decimal": decimal, "encoding": encoding}
    opened = open_source(path, encoding, log)
    table = table_of(opened, Style(date, sheet=sheet, block=block, **style), log)
    rows, label = rows_of_firm(table, ticker)
    if ticker is not None and label is None:
        if table.is_french and returns is None:
            returns = ticker
        elif price is None and not names.find(table.columns, names.PRICE + names.ADJUSTED + names.BOOK):
            # A column for each firm.
            price = column_named(table.columns, ticker, "ticker")
        else:
            log.note(f"The file names no firm, so all of it is taken to be {ticker}.")
    columns = choose_columns(
        table, price, book, dividend if dividends is None else None, keep, dividends is not None, returns
    )
    if dividends is not None and is_total(columns.book) and not columns.shares:
        log.doubt(f"'{columns.book}' is a total for the firm, so the file of dividends must hold totals too.")
    separate = None
    if dividends is not None:
        with _about(dividends, log) as own:
            second = open_table(dividends, Style(**style), own, of_dividends=True)
            separate = listed_dividends(second, label or ticker, dividend, own)
    frame = _Plan(table, columns, code, adjusted, percent).history(rows, label or ticker, separate, log)
    log.note(f"The history has {len(frame)} rows, {' to '.join(map(name_label, frame.index[[0, -1]]))}.")
    if name := label or ticker or opened.title:
        frame.attrs["name"] = str(name)
    used = {*(each for each in vars(columns).values() if isinstance(each, str)), *columns.keep, *columns.returns}
    said = " ".join(log.sentences)
    kind = "inside" if columns.returns or "dividends are inside" in said else "listed"
    kind = "missing" if "Dividends are missing" in said else "recovered" if "are recovered" in said else kind
    unused = [name for name in table.columns if name not in used]
    frame.attrs |= {"ticker": label or ticker, "company": None, "unused": unused, "dividends": kind}
    return log.publish(frame)


def read_histories(
    path: Source,
    by: str,
    freq: str | None = "Q",
    *,
    price: str | None = None,
    book: str | None = None,
    dividend: str | None = None,
    returns: str | None = None,
    percent: bool | None = None,
    adjusted: bool | None = None,
    keep: str | Sequence[str] = (),
    **style: Any,
) -> tuple[pd.DataFrame, dict[str, str]]:
    """Read each firm of a long file as `read_history` does. One bad firm stops nothing.

    Parameters
    ----------
    path : str or path
        The file.
    by : str
        The column that names the firm.
    freq, price, book, dividend, adjusted, keep
        As in `read_history`.
    **style
        The options of `read_table`.

    Returns
    -------
    frame : DataFrame
        The columns `by`, ``date`` and those of `read_history`, firm after firm. ``attrs["decisions"]`` has
        each sentence once, after the firms it is about.
    errors : dict
        Why each firm that is left out could not be read.
    """
    log, code = Decisions(), None if freq is None else period_code(freq)
    table = open_table(path, Style(**style), log)
    firm_column = column_named(table.columns, by, "by")
    columns = choose_columns(table, price, book, dividend, keep, False, returns)
    columns.keep = [name for name in columns.keep if name != firm_column]
    plan = _Plan(table, columns, code, adjusted, percent)
    # What is wrong with the whole file is raised, and not blamed on each firm.
    table.dates(table.all_rows[:0])
    for name in filter(None, (columns.price, columns.book, columns.dividend)):
        table.lenient_numbers(name)

    frames = {}
    errors: dict[str, str] = {}
    said: defaultdict[tuple[str, bool], list[str]] = defaultdict(list)
    for firm, rows in rows_by_label(table, firm_column).items():
        if not firm:
            errors[firm] = f"'{firm_column}' is blank in line {name_labels(table.cells.index[rows])}."
            continue
        own = Decisions()
        try:
            frames[firm] = plan.history(rows, firm, None, own)
        except ValueError as error:
            errors[firm] = str(error)
            continue
        for sentence in own.sentences:
            said[sentence, sentence in own.doubts].append(firm)
    for (sentence, doubtful), firms in said.items():
        (log.doubt if doubtful else log.note)(f"{name_labels(firms)}: {sentence}")
    if not frames:
        return log.publish(pd.DataFrame(columns=[by, "date", "dividend"])), errors
    return log.publish(pd.concat(frames, names=[by]).reset_index()), errors
