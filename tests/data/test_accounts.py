"""Layouts of accountants' sheets."""

import pandas as pd
import pytest

import statsmodels_ddm as ddm


def read(tmp_path, text):
    (tmp_path / "accounts.csv").write_text(text, encoding="utf-8")
    return ddm.read_history(tmp_path / "accounts.csv")


@pytest.mark.parametrize("first", [2001, 2010, 2019])
@pytest.mark.parametrize("style", ["{}-{:02}", "{}/{:02}", "FY {}/20{:02}"])
def test_fiscal_years_are_not_months(tmp_path, first, style):
    rows = "".join(f"{style.format(year, (year + 1) % 100)},{year - 1900},5\n" for year in range(first, first + 4))
    history = read(tmp_path, "Year,Equity,Dividends\n" + rows)
    assert history.index.equals(pd.date_range(f"{first + 1}-12-31", periods=4, freq="YE"))


def test_a_trailing_column_is_no_period(tmp_path):
    history = read(tmp_path, ",2021,2022,2023,TTM\nEquity,100,110,120,125\nDividends,4,5,6,6.5\n")
    assert history["book"].tolist() == [100, 110, 120]


@pytest.mark.parametrize(
    ("header", "message"),
    [
        ("Price (GBp),Dividend (GBP)", "different units"),
        ("Equity (EUR thousands),Dividends (EUR m)", "different units"),
        ("Equity,Final dividend", "'Final dividend' is not used"),
    ],
)
def test_headers_that_show_trouble_warn(tmp_path, header, message):
    with pytest.warns(ddm.DataWarning) as caught:
        read(tmp_path, f"Year,{header}\n2021,100,4\n2022,110,5\n2023,120,6\n")
    assert any(message in str(each.message) for each in caught)


def test_a_list_of_dividends_that_starts_late_warns():
    price = pd.Series(100.0, pd.date_range("2010-01-31", "2019-12-31", freq="ME"))
    paid = pd.Series(0.5, pd.date_range("2017-02-28", periods=12, freq="3ME"))
    with pytest.warns(ddm.DataWarning, match="No dividend is listed from 2010-01-31 to 2017-02-28"):
        ddm.to_periods(price, paid)
    assert ddm.to_periods(price, pd.concat([0 * price.iloc[:1], paid]))["dividend"].sum() == 6
