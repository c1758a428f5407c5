import numpy as np
import pandas as pd
import pytest

from statsmodels_ddm import DataWarning
from statsmodels_ddm.data.periods import to_periods


def prices(start="2020-02-10", end="2021-12-31", freq="B", **options):
    dates = pd.date_range(start, end, freq=freq, **options)
    return pd.Series(100.0 + np.arange(len(dates)), dates)


def dated(values):
    return pd.Series(list(values.values()), pd.to_datetime(list(values)))


def days(frame):
    return list(frame.index.strftime("%Y-%m-%d"))


def test_last_price_and_sum_of_dividends():
    price = prices(end="2020-09-30")
    sunday = "2020-05-17"
    frame = to_periods(price[::-1], dated({"2020-06-30": 2.0, sunday: 1.0, "2020-07-01": 4.0}))
    assert frame.index.name == "date"
    assert days(frame) == ["2020-03-31", "2020-06-30", "2020-09-30"]
    assert list(frame.price) == list(price[frame.index])
    assert list(frame.dividend) == [0, 3, 4]


@pytest.mark.parametrize(
    ("spellings", "end", "first"),
    [
        ("M ME monthly", "2021-12-31", "2020-02-29"),
        ("Q QE q BQE", "2021-12-31", "2020-03-31"),
        ("Q-JAN QE-JAN", "2021-10-29", "2020-04-30"),
        ("Y A YE annual", "2021-12-31", "2020-12-31"),
        ("YE-JUN A-JUN", "2021-06-30", "2020-06-30"),
        ("W-FRI", "2021-12-31", "2020-02-14"),
    ],
)
def test_frequencies(spellings, end, first):
    for freq in spellings.split():
        assert days(to_periods(prices(end=end), freq=freq))[0] == first


@pytest.mark.parametrize("end", ["2023-09-29", "2024-03-28"], ids=["weekend", "good friday"])
def test_last_trading_day_finishes_a_period(end):
    assert to_periods(prices(end=end)).price.iloc[-1] == prices(end=end).iloc[-1]


@pytest.mark.parametrize(
    "price",
    [
        prices(end="2021-12-28"),
        prices(end="2021-12-17", freq="W-FRI"),
        prices(end="2021-11-30", freq="BME"),
        prices(end="2021-11-01", freq="MS"),
        pd.concat([prices(end="2021-11-30", freq="BME"), dated({"2021-12-01": 1.0})]),
        pd.concat([prices(end="2021-11-30", freq="BME"), dated({"2021-12-23": 1.0})]),
    ],
)
def test_unfinished_last_period_is_left_out_and_said(price):
    with pytest.warns(DataWarning, match="unfinished"):
        assert days(to_periods(price))[-1] == "2021-09-30"


@pytest.mark.parametrize("freq", ["W-MON", "BME", "MS"])
def test_coarse_prices_finish_their_period(freq):
    frame = to_periods(prices(freq=freq), dated({"2021-12-30": 1.0}))
    assert (days(frame)[-1], frame.dividend.iloc[-1]) == ("2021-12-31", 1)


def test_dividends_outside_the_prices_are_named():
    with pytest.warns(DataWarning, match="2019-12-31, 2022-01-01"):
        frame = to_periods(prices(), dated({"2019-12-31": 1.0, "2020-08-03": 2.0, "2022-01-01": 4.0}))
    assert frame.dividend.sum() == 2


def test_period_without_a_price_keeps_its_dividend():
    price = prices()
    price["2020-07":"2020-09"] = np.nan
    with pytest.warns(DataWarning, match="no price .* 2020-09-30"):
        row = to_periods(price, dated({"2020-08-03": 2.0})).loc["2020-09-30"]
    assert np.isnan(row.price)
    assert row.dividend == 2


def test_stale_price_warns():
    price = prices()
    with pytest.warns(DataWarning, match="stop well before .* 2020-07-31"):
        to_periods(price.drop(price["2020-08":"2020-09"].index))


def test_time_zones_keep_the_local_day():
    price = prices(tz="Asia/Tokyo")
    dividend = dated({"2020-07-01": 1.0}).tz_localize("Asia/Tokyo")
    for given in (dividend, dividend.tz_convert("UTC"), dividend.tz_localize(None)):
        frame = to_periods(price, given)
        assert frame.index.tz is None
        assert frame.dividend["2020-09-30"] == 1


def test_thirteen_week_quarters_make_years_of_four():
    price = prices("2014-03-29", "2021-01-02", freq="91D") * 0 + 1
    price.index += pd.to_timedelta(7 * (price.index.year >= 2016), unit="D")
    assert list(to_periods(price, price, "Y").dividend) == [4] * 7


def test_blank_and_repeated_dividends():
    price = prices(freq="QE")
    dividend = (price * 0 + 1).mask(price.index == "2020-09-30")
    with pytest.warns(DataWarning, match="blank on 2020-09-30"):
        assert to_periods(price, dividend).dividend.isna().sum() == 1
    with pytest.warns(DataWarning, match="twice on 2020-03-31"):
        to_periods(price, dividend.iloc[[0, 0]])


@pytest.mark.parametrize(
    ("price", "freq", "message"),
    [
        (prices(), "Q-XYZ", "not a period"),
        (prices().to_numpy(), "Q", "Series with a date"),
        (prices().iloc[[0, 0, 1]], "Q", "repeats the dates 2020-02-10"),
        (dated({"2020-03-31": "n.a."}), "Q", "not a finite number on 2020-03-31"),
        (prices(freq="YE"), "Q", "longer freq"),
        (prices(end="2020-03-02"), "Q", "finish no period"),
    ],
)
def test_bad_input(price, freq, message):
    with pytest.raises(ValueError, match=message):
        to_periods(price, freq=freq)
