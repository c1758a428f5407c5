import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq

import statsmodels_ddm as ddm

implied = ddm.implied_return


def test_damodarans_rate_of_january_2005():
    rate = implied(1211.92, [38.13, 41.37, 44.89, 48.71, 52.85], 0.0422, risk_free=0.0422)
    assert rate.round(4).tolist() == [0.0787] * 3
    assert round(rate.attrs["premium"], 4) == 0.0365
    assert "dividends alone understate" in " ".join(rate.attrs["notes"])


def test_one_dividend_is_gordons_model_and_a_range_gives_the_limits():
    for growth in ((0.02, 0.04), [0.02, 0.04], np.array([0.02, 0.04])):
        np.testing.assert_allclose(implied(40, 2, growth), [0.08, 0.07, 0.09], atol=1e-14)


@pytest.mark.parametrize("seed", range(25))
def test_it_inverts_present_value(seed):
    rng = np.random.default_rng(seed)
    years, growth = rng.integers(1, 60), rng.uniform(-0.1, 0.05) if seed % 3 else None
    dividends = 10.0 ** rng.integers(-3, 9) * rng.uniform(0.5, 2, years)
    dividends[: years // 4] *= rng.choice([-0.01, 0, 1])
    rate = (growth or -0.05) + rng.uniform(0.001, 0.15)
    price = ddm.present_value(dividends, rate, growth)["estimate"]
    found = implied(price, dividends, growth)
    assert found["estimate"] == pytest.approx(rate, abs=1e-11)
    assert ddm.present_value(dividends, found, growth)["estimate"] == pytest.approx(price)


@pytest.mark.parametrize("price", [12, 45])
def test_the_residual_income_form_is_its_own_formula(price):
    earnings, dividends, years = np.array([-1.0, 2.5, 3.2]), np.array([0.0, 0.2, 0.4]), np.arange(1, 4)
    opening = 20 + np.append(0, np.cumsum(earnings - dividends)[:-1])

    def gap(rate, growth):
        residual = (earnings - rate * opening) / (1 + rate) ** years
        return 20 + residual.sum() + residual[-1] * (1 + growth) / (rate - growth) - price

    middle, *ends = (brentq(gap, growth + 1e-6, 1, (growth,)) for growth in (0.02, 0.0, 0.04))
    found = implied(price, dividends, (0.0, 0.04), book=20, earnings=earnings)
    np.testing.assert_allclose(found, [middle, *sorted(ends)], atol=1e-10)


def test_negative_payments_may_give_one_root_several_or_none():
    flows = [5, -1, 6]
    assert implied(ddm.present_value(flows, 0.09, 0.02)["estimate"], flows, 0.02)["estimate"] == pytest.approx(0.09)
    with pytest.raises(ValueError, match=r"Several rates .*10.00% and 20.00%"):
        implied(100, [230, -132], None)
    with pytest.raises(ValueError, match="negative payments outweigh"):
        implied(100, [50, -60], 0.02)


def test_many_firms_are_matched_by_label_and_fail_by_row():
    prices = pd.Series({"A": 40.0, "B": 25.0, "C": 10.0, "D": np.nan, "E": -1.0})
    dividends = pd.DataFrame({2027: [2.2, 0.6, 0, 1, 1], 2026: [2.0, 0.5, 0, 1, 1]}, prices.index)
    growth = pd.Series([0.03, 0.05, 0, 0, 0], prices.index)
    with pytest.warns(ddm.DataWarning, match="3 of 5 firms have no implied rate: C, D, E"):
        table = implied(prices, dividends[::-1], growth[::-1], risk_free=0.04)
    assert table.loc["B", "estimate"] == pytest.approx(implied(25, [0.5, 0.6], 0.05)["estimate"], abs=1e-14)
    assert table.loc["B", "premium"] == pytest.approx(table.loc["B", "estimate"] - 0.04)
    assert table["error"].isna().tolist() == table["estimate"].notna().tolist() == [True, True, False, False, False]
    assert [text.split()[-1] for text in table["error"].dropna()] == ["earnings.", "missing.", "-1."]


def test_with_two_firms_only_a_tuple_is_a_range():
    np.testing.assert_allclose(implied([40, 50], [2, 1], [0.02, 0.04])["upper"], [0.07, 0.06])
    np.testing.assert_allclose(implied([40, 50], [2, 1], (0.02, 0.04))["upper"], [0.09, 0.06])
    np.testing.assert_allclose(implied([40, 50], [2, 1], [[0.01, 0.02], [0.0, 0.03]])["upper"], [0.07, 0.05])
    np.testing.assert_allclose(implied([40, 50], [2, 1], ([0.01, 0.0], [0.02, 0.03]))["upper"], [0.07, 0.05])


def test_the_rate_is_known_to_be_annual():
    assert ddm.wacc(implied(40, 2, 0.03), 0.05, 1, 1, annualize=True)["estimate"] == pytest.approx(0.065)


def test_cents_against_dollars_are_warned_of():
    with pytest.warns(ddm.DataWarning, match="one unit"):
        implied(40, 200, 0.03)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((0, 2, 0.03), {}, "positive"),
        ((40, 0, 0.03), {}, "no dividend"),
        ((40, [], 0.03), {}, "at least 1"),
        ((40, np.ones(501), 0.03), {}, "limit"),
        ((40, [2, np.nan], 0.03), {}, "missing"),
        ((40, 2, 3), {}, "0.03 for 3%"),
        ((40, 2, (0.04, 0.02)), {}, "low to high"),
        ((40, 2, [0.01, 0.02, 0.03]), {}, "one number"),
        ((40, 2, 0.03), {"risk_free": 4.2}, "fraction"),
        ((40, 2, 0.03), {"book": 20}, "both"),
        ((40, [1, 1], 0.03), {"book": 20, "earnings": [3, 3, 3]}, "each year"),
        ((40, 0, 0.05), {"book": 20, "earnings": 0.5}, "too small"),
        (([40, 50], [[1, 2], [3]], 0.03), {}, "differ in length"),
        (([40, 50], [1, 2, 3], 0.03), {}, "one row for each firm"),
        ((40, pd.Series(1.0, pd.period_range("2026Q1", periods=4, freq="Q")), 0.03), {}, "each year's total"),
    ],
)
def test_refusals(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        implied(*arguments, **options)
