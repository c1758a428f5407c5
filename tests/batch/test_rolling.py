import numpy as np
import pandas as pd
import pytest
from helpers import listed_frame
from matplotlib import pyplot
from scipy import stats

import statsmodels_ddm as ddm

DATA = listed_frame(40)
RETURNS = ((DATA["price"] + DATA["dividend"]) / DATA["price"].shift() - 1).iloc[1:]


def rolling(data=DATA, formula="price ~ 1", **options):
    return ddm.rolling(ddm.DDM, formula, data, dividend="dividend", variance="proportional", **options)


@pytest.mark.parametrize(
    ("options", "windows"),
    [
        ({"window": 12}, RETURNS.rolling(12)),
        ({"window": 12, "min_periods": 5}, RETURNS.rolling(12, 5)),
        ({}, RETURNS.expanding(20)),
    ],
)
def test_matches_pandas(options, windows):
    table, means = rolling(**options), windows.mean().dropna()
    assert table.index.equals(means.index)
    np.testing.assert_allclose(table["estimate"], means)
    counts = windows.count().dropna()
    half = stats.t.isf(0.025, counts - 1) * windows.std().dropna() / np.sqrt(counts)
    np.testing.assert_allclose(table["upper"], means + half)


def test_nothing_looks_ahead():
    formula, later = "price ~ bs(x, df=4) + I(z > z.median())", np.arange(41) > 32
    other = DATA.assign(x=DATA["x"] + 5 * later, z=DATA["z"] + later, price=DATA["price"] * (1 + 0.1 * later))
    first, second = (rolling(data, formula, min_periods=28) for data in (DATA, other))
    np.testing.assert_array_equal(first.iloc[:5, :5], second.iloc[:5, :5])
    assert (first["estimate"].iloc[5:] != second["estimate"].iloc[5:]).all()


def test_steps_end_at_the_last_date_whatever_the_order_of_rows():
    table = rolling(DATA.iloc[::-1].reset_index(), window=12, step=8, date="date")
    assert table.index.equals(DATA.index[16::8])
    np.testing.assert_array_equal(table["estimate"], rolling(window=12).loc[table.index, "estimate"])


def test_a_bad_row_spoils_only_its_windows():
    with pytest.warns(ddm.DataWarning, match="11 of 31 windows could not be fitted"):
        table = rolling(DATA.assign(price=DATA["price"].mask(np.arange(41) == 20)), window=10)
    assert table.index[table["error"].notna()].equals(DATA.index[20:31])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"window": 41}, "40 periods"),
        ({"window": 1}, "window must be"),
        ({"window": 10, "min_periods": 11}, "more than"),
        ({"step": 0}, "step must be"),
        ({"data": pd.concat([DATA, DATA])}, "duplicate dates"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        rolling(**options)


def test_plot():
    table = rolling(window=30, annualize=True, alpha=0.1)
    ax = table.plot_required_return().axes[0]
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), table["estimate"])
    assert (ax.get_ylabel(), ax.get_legend().get_texts()[1].get_text()) == ("Rate a year", "90% interval")
    pyplot.close("all")
