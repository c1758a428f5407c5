"""Frames, open files, other formats, and long files."""

import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import as_lists

from statsmodels_ddm import DataWarning, read_history, read_table, to_periods
from statsmodels_ddm.data import cells, text

QUARTERS = pd.date_range("2019-03-31", periods=8, freq="QE", name="date").as_unit("ns")
CLEAN = pd.DataFrame({"price": np.arange(50.25, 58), "dividend": np.linspace(0.4, 0.47, 8).round(2)}, QUARTERS)


def assert_clean(frame):
    assert frame.index.equals(QUARTERS)
    assert frame.to_dict("list") == CLEAN.to_dict("list")


def written(write):
    file = io.BytesIO()
    write(file)
    return io.BytesIO(file.getvalue())


def zipped(**members):
    def write(file):
        with zipfile.ZipFile(file, "w") as archive:
            for name, content in members.items():
                archive.writestr(name, content)

    return written(write)


def workbook(**sheets):
    def write(file):
        with pd.ExcelWriter(file, engine="openpyxl") as writer:
            for name, frame in sheets.items():
                frame.to_excel(writer, sheet_name=name)

    return written(write)


def xls(file):
    xlwt = pytest.importorskip("xlwt")
    book = xlwt.Workbook()
    sheet, style = book.add_sheet("Data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for row, values in enumerate([("date", *CLEAN), *CLEAN.itertuples()]):
        for column, value in enumerate(values):
            sheet.write(row, column, value, *([style] if row and not column else []))
    book.save(file)


def needing(module, source):
    return lambda: pytest.importorskip(module) and source()


SOURCES = {
    "frame": lambda: CLEAN,
    "column of dates": lambda: CLEAN.reset_index()[::-1],
    "periods": lambda: CLEAN.to_period("Q"),
    "time zone": lambda: CLEAN.tz_localize("Asia/Tokyo").rename_axis(None),
    "nullable": lambda: CLEAN.reset_index().convert_dtypes(),
    "date objects": lambda: CLEAN.set_axis(QUARTERS.date),
    "firm in the index": lambda: pd.concat({"AA": CLEAN}),
    "dates across": lambda: CLEAN.T,
    "polars": lambda: pytest.importorskip("polars").DataFrame(as_lists(CLEAN.reset_index())),
    "text": lambda: io.StringIO(CLEAN.to_csv()),
    "gzip": lambda: io.BytesIO(gzip.compress(CLEAN.to_csv().encode())),
    "zip": lambda: zipped(prices=CLEAN.to_csv()),
    "stata": lambda: written(CLEAN.to_stata),
    "newer stata": lambda: written(lambda file: CLEAN.to_stata(file, version=118)),
    "parquet": needing("pyarrow", lambda: written(CLEAN.to_parquet)),
    "xls": needing("xlrd", lambda: written(xls)),
    "ods": needing("odf", lambda: written(lambda file: CLEAN.to_excel(file, engine="odf"))),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_history(source):
    assert_clean(read_history(SOURCES[source]()))


@pytest.mark.parametrize("source", ["stata", "newer stata", "parquet", "xls", "ods", "gzip", "zip"])
def test_a_file_cut_short_is_refused(source):
    whole = SOURCES[source]().read()
    with pytest.raises(ValueError, match="damaged"):
        read_table(io.BytesIO(whole[: len(whole) // 2]))


def test_a_frame_is_neither_changed_nor_shared():
    frame = CLEAN.assign(valuation=np.nan, industry="steel", ticker="AA", conm="Acme")
    before = frame.copy()
    history = read_history(frame, keep=["industry"])
    history.iloc[0, 0] = 0.0
    pd.testing.assert_frame_equal(frame, before)
    assert not frame.attrs
    about = {key: history.attrs[key] for key in ("ticker", "company", "unused", "dividends", "doubts")}
    assert about == {"ticker": "AA", "company": "Acme", "unused": ["valuation"], "dividends": "listed", "doubts": []}
    assert list(read_history(frame, keep=True)) == list(frame)


def test_no_dividend_column_is_not_a_firm_that_pays_none():
    with pytest.warns(DataWarning, match="Dividends are missing"):
        about = read_history(CLEAN[["price"]]).attrs
    assert (about["dividends"], len(about["doubts"])) == ("missing", 1)
    for history in (read_history(CLEAN.assign(dividend=0)), read_history(CLEAN[["price"]], CLEAN["dividend"][:0])):
        assert (history.attrs["dividends"], history["dividend"].sum()) == ("listed", 0)


def test_the_frames_of_yfinance():
    closes = pd.DataFrame({"Close": CLEAN["price"], "Volume": 1})
    both = pd.concat({"AA": closes, "BB": closes * 2}, axis=1)
    for frame in (both, both.swaplevel(axis=1), both.swaplevel(axis=1).reset_index(), both.reset_index()):
        assert_clean(read_history(frame, dividends=CLEAN["dividend"].rename("Dividends"), ticker="AA"))


def test_to_periods_takes_any_dtype_and_polars():
    assert_clean(to_periods(CLEAN["price"].astype("Float64"), CLEAN["dividend"].astype("Float64")))
    polars = pytest.importorskip("polars")
    price, paid = (polars.DataFrame(as_lists(CLEAN[name].reset_index())) for name in CLEAN)
    assert_clean(to_periods(price, paid))


FRENCH = """This file was created using the 202312 CRSP database.
Missing data are indicated by -99.99 or -999.

  Average Value Weighted Returns -- Monthly
,Food ,Gold
202001,   2.00, -99.99
202002, -10.00,   1.00
202003,   0.25,  -3.00

  Average Value Weighted Returns -- Annual
,Food ,Gold
  2021,  12.00,   9.00
  2022,  -4.00,   3.00

  Number of Firms in Portfolios
,Food ,Gold
202001,  40,   7
202002,  41,   7

Copyright 2023
"""


def test_frenchs_blocks():
    monthly = read_table(zipped(industries=FRENCH))
    np.testing.assert_array_equal(monthly, [[2, np.nan], [-10, 1], [0.25, -3]])
    assert monthly.attrs["percent"] == ["Food", "Gold"]
    assert read_table(io.StringIO(FRENCH), block="annual")["Food"].tolist() == [12, -4]
    assert read_table(io.StringIO(FRENCH), block=3).attrs["percent"] == []
    with pytest.raises(ValueError, match="Number of Firms"):
        read_table(io.StringIO(FRENCH), block=4)
    history = read_history(io.StringIO(FRENCH), ticker="Food", freq="M")
    np.testing.assert_allclose(history["price"], [100, 102, 91.8, 91.8 * 1.0025])
    assert history.index[0] == pd.Timestamp("2019-12-31")


def test_pages_are_joined_and_rival_tables_are_named():
    page = "Acme\ndate,x\n{0}-03-31,1\n{0}-06-30,2\n"
    assert len(read_table(io.StringIO(page.format(2020) + page.format(2021)))) == 4
    with pytest.warns(DataWarning, match="block="):
        assert len(read_table(io.StringIO(page.format(2020) * 2))) == 2


def test_total_returns_alone():
    returns = pd.Series([0.05, -0.1, 0.02, 0.08, -0.03, 0.04, 0.01, 0.06], QUARTERS)
    for source in (
        returns,
        (100 * returns).to_frame("Return"),
        returns.map("{:.0%}".format).to_frame("total_return"),
        pd.DataFrame({"Mkt-RF": 100 * returns - 0.5, "SMB": 0.0, "RF": 0.5}),
    ):
        history = read_history(source)
        np.testing.assert_allclose(history["price"].pct_change().dropna(), returns)
        assert (history.attrs["dividends"], history["dividend"].sum()) == ("inside", 0)
    assert read_history(returns, percent=True)["price"].iloc[1] == pytest.approx(100.05)
    with pytest.warns(DataWarning, match="missing on 2019-09-30"):
        read_history(returns.mask(returns == 0.02))
    with pytest.raises(ValueError, match="loses everything or more on 2019-06-30"):
        read_history(returns * 100, percent=False)
    with pytest.raises(ValueError, match="count them twice"):
        read_history(returns, dividends=CLEAN["dividend"])


def test_a_table_below_statistics():
    statistics = "Acme\nPrice;;;Volume;;\nHigh;75,45;31-Jul-2023;Max;900;26-Jan-2022\nLow;43,4;04-Nov-2018;Min;5;\n\n"
    assert_clean(read_history(io.StringIO(statistics + CLEAN.to_csv(sep=";", decimal=","))))


def test_sheets_are_read_together():
    notes = pd.DataFrame({"Notes": ["none"]})
    income, balance = CLEAN[["dividend"]].assign(sales=9.0), CLEAN[["price"]]
    assert_clean(read_history(workbook(Cover=notes, Income=income[::-1].T, Balance=balance.T)))
    by_ex_date = CLEAN["dividend"].shift(-20, "D").rename_axis("Ex-Date").to_frame("Amount")
    assert_clean(read_history(workbook(Dividends=by_ex_date, Prices=balance)))
    assert list(read_history(workbook(A=CLEAN, B=income[["sales"]]), keep="sales")) == [*CLEAN, "sales"]
    with pytest.warns(DataWarning, match="'AA' is read, and not BB"):
        assert_clean(read_history(workbook(AA=CLEAN, BB=CLEAN * 2)))
    with pytest.raises(ValueError, match="the sheets are Cover, Income"):
        read_history(workbook(Cover=notes, Income=income))


def test_days_counted_from_1904():
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    for row in [("date", *CLEAN), *CLEAN.set_axis((QUARTERS - book.epoch).days).itertuples()]:
        book.active.append(row)
    assert_clean(read_history(written(book.save)))


@pytest.mark.parametrize("zone", ["Europe/London", "Europe/Paris"])
@pytest.mark.parametrize(
    "dates", [pd.bdate_range("2021-03-01", "2021-10-29"), pd.date_range("2021", "2022", freq="MS")]
)
def test_midnights_saved_in_utc(zone, dates):
    frame = pd.DataFrame({"x": 1.5}, dates.tz_localize(zone).tz_convert("UTC"))
    for source in (frame, io.StringIO(frame.to_csv())):
        assert list(read_table(source).index) == list(dates)


@pytest.mark.parametrize(
    ("header", "encoding"), [("日期,收盘价", "gbk"), ("日付,終値", "shift_jis"), ("날짜,종가", "cp949")]
)
def test_code_pages_are_told_by_the_header(header, encoding):
    content = CLEAN.to_csv().replace("date,price", header).encode(encoding)
    history = read_history(io.BytesIO(content))
    assert_clean(history)
    assert "which is a guess" in history.attrs["decisions"][0]


def test_code_pages_are_told_by_the_text():
    name = "Открытое акционерное общество Северная сталь"
    with pytest.warns(DataWarning, match="read as cp1251"):
        assert read_table(io.BytesIO(CLEAN.assign(firm=name).to_csv().encode("cp1251")))["firm"].iloc[0] == name
    mostly = CLEAN.assign(firm="Société").to_csv().encode().replace("é".encode(), b"\xe9", 1)
    assert_clean(read_history(io.BytesIO(mostly.replace(b"Soci", "\u00a0Soci".encode(), 1))))


@pytest.mark.parametrize("seed", range(12))
def test_the_fast_parser_agrees_with_the_careful_one(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    frame = pd.DataFrame(
        {
            "gvkey": "001690",
            "flag": "True",
            "name": rng.choice(["a, b", " c ", ""], 1100),
            "RET": rng.normal(0, 0.01, 1100).round(6).astype(object),
            "price": rng.uniform(1, 2000, 1100).round(rng.choice([2, 3, 15])).astype(object),
            "count": rng.integers(0, 5, 1100) * rng.choice([1, np.nan], 1100),
        },
        pd.bdate_range("2001", periods=1100, name="date"),
    )
    frame.iloc[rng.integers(1100), 3] = "C"
    frame.iloc[-5, 4] = rng.choice(["n/a", "null", "", "$5.25"])
    ending = str(rng.choice(["\n", "\r\n", "\r"]))
    content = frame.to_csv(sep=rng.choice([",", ";", "\t"]), lineterminator=ending) + ending * rng.integers(3)
    parsed = []
    bulk = text.Text.bulk
    monkeypatch.setattr(text.Text, "bulk", lambda *arguments: parsed.append(bulk(*arguments)) or parsed[-1])
    fast = read_table(io.StringIO(content, newline=""))
    assert parsed[0] is not None
    monkeypatch.setattr(text.Text, "bulk", lambda *arguments: None)
    pd.testing.assert_frame_equal(fast, read_table(io.StringIO(content, newline="")), check_exact=True)


def test_thousands_in_a_long_file_are_not_decimals():
    rows = "".join(f"{day:%d.%m.%Y};1.200;5,25\n" for day in pd.date_range("2001", periods=300))
    assert read_table(io.StringIO("Datum;Stueck;Kurs\n" + rows)).iloc[-1].tolist() == [1200, 5.25]


@pytest.mark.parametrize(
    ("line", "outcome"),
    [
        ("2030-01-01,1", pytest.warns(DataWarning, match="Line 1502 has fewer")),
        ("2030-01-01,1,2,3", pytest.raises(ValueError, match="Line 1502 has 4 cells")),
        ("2030-02-30,1,2", pytest.raises(ValueError, match="in line 1502")),
    ],
)
def test_a_bad_line_far_down_is_named(line, outcome):
    frame = pd.DataFrame({"x": 1.5, "y": 2.5}, pd.date_range("2001", periods=1500, name="date"))
    with outcome:
        read_table(io.StringIO(frame.to_csv() + line + "\n2031-01-01,1,2\n"))


def test_limits_hold_for_every_format(monkeypatch):
    with pytest.raises(ValueError, match="line is longer than the limit"):
        read_table(io.StringIO("ab," * 2_000_000))
    with pytest.raises(ValueError, match="limit of 50,000 columns"):
        read_table(io.StringIO("ab," * 60_000))
    with pytest.raises(ValueError, match="unpacks to"):
        read_table(io.BytesIO(gzip.compress(b"0" * 11_000_000)))
    with pytest.raises(ValueError, match="archive of 2 files: a, b"):
        read_table(zipped(a="", b=""))
    long = pd.DataFrame({"x": 1.5}, pd.date_range("2001", periods=200, name="date")).to_csv()
    monkeypatch.setattr(cells, "MAX_CELLS", 20)
    for source in (io.StringIO(long), *(SOURCES[name]() for name in ("text", "stata", "parquet", "xls", "ods"))):
        with pytest.raises(ValueError, match="limit of 20 cells"):
            read_table(source)
