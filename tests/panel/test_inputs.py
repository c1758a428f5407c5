import numpy as np
import pandas as pd
import pytest
from helpers import codes
from panel.markets import fit, market, model_of, with_returns

import statsmodels_ddm as ddm

DATA = market()
BASE = fit("price ~ size", DATA)
ROW = (DATA["firm"] == "F04") & (DATA["date"] == "2003-06-30")


def same(results):
    np.testing.assert_allclose(results.params, BASE.params)
    np.testing.assert_allclose(results.bse, BASE.bse)
    np.testing.assert_allclose(results.firm_returns(), BASE.firm_returns())


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.sample(frac=1, random_state=0),
        lambda data: data.set_index(["firm", "date"]),
        lambda data: data.set_index("date"),
        lambda data: data.assign(date=data["date"].dt.strftime("%Y-%m-%d")),
        lambda data: data.assign(date=data["date"].dt.to_period("Q")),
        lambda data: data.assign(date=data["date"].dt.tz_localize("Asia/Tokyo")),
        lambda data: data.assign(date=data["date"].dt.strftime("%Y%m%d").astype(int)),
        lambda data: data.assign(date=data["date"] + pd.to_timedelta(data["firm"].str[1:].astype(int) % 7 - 3, "D")),
        lambda data: data.assign(firm=pd.Categorical(data["firm"], [*data["firm"].unique(), "unused"])),
        lambda data: data.assign(firm=data["firm"].str[1:].astype(int)).convert_dtypes(),
        lambda data: data.assign(size=data["size"].where(data["firm"].duplicated())),
    ],
)
def test_layouts_agree(change):
    same(fit("price ~ size", change(DATA)))


def test_arrays_and_labelled_series():
    mixed = DATA.sample(frac=1, random_state=1)
    price, dividend, size, firm, date = (
        mixed[name].to_numpy() for name in ("price", "dividend", "size", "firm", "date")
    )
    same(ddm.PanelDDM(price, dividend, size, by=firm, date=date).fit())
    same(ddm.PanelDDM(mixed["price"], DATA["dividend"], DATA[["size"]], by=DATA["firm"], date=DATA["date"]).fit())
    indexed = mixed.set_index(["firm", "date"])
    same(ddm.PanelDDM(indexed["price"], indexed["dividend"].iloc[::-1], indexed["size"]).fit())
    with pytest.raises(ValueError, match="by= and date="):
        ddm.PanelDDM(price)
    with pytest.raises(ValueError, match="one value for each"):
        ddm.PanelDDM(price, dividend[1:], by=firm, date=date)
    with pytest.raises(ValueError, match="disagree"):
        ddm.PanelDDM(DATA["price"], DATA["dividend"].rename(lambda row: row + 1), by=firm, date=date)


def test_lags_in_a_formula_stay_inside_each_firm():
    def twice(values):
        return values.shift(2)

    data = DATA.assign(lagged=DATA.groupby("firm")["size"].shift(2))
    expected = fit("price ~ lagged", data, missing="drop")
    for formula in ("price ~ size.shift(2)", "price ~ twice(size)"):
        results = model_of(formula, data, missing="drop").fit()
        np.testing.assert_allclose(results.params, expected.params)
        assert results.nobs == BASE.nobs - 12
    with pytest.raises(ValueError, match="from one firm into the next"):
        model_of("price ~ C(twice(size) > 0)", DATA)


def test_transforms_learn_from_all_firms():
    results = fit("price ~ center(size)", DATA)
    assert results.params["Intercept"] == pytest.approx(with_returns(DATA)["returns"].mean())
    np.testing.assert_allclose(results.required_return({"size": [1.0]}), BASE.required_return({"size": [1.0]}))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (DATA.assign(price=DATA["price"].mask(ROW)), "F04: 'price' is missing .* 2003-06-30"),
        (DATA.assign(price=DATA["price"].mask(ROW, 0)), "F04: 'price' is zero or negative at 2003-06-30"),
        (DATA.assign(dividend=DATA["dividend"].mask(ROW)), "F04: 'dividend' is missing .* 2003-06-30"),
        (DATA.assign(size=DATA["size"].mask(ROW)), "F04: 'size' is missing .* 2003-06-30"),
        (DATA.assign(size=DATA["size"].mask(ROW, np.inf)), "'size' .*infinite at .*F04.*2003-06-30"),
        (DATA.assign(size=DATA["size"].astype(object).mask(ROW, "n/a")), "'size' holds text .*F04.*2003-06-30"),
        (DATA.assign(date=DATA["date"].mask(ROW)), "'date' is missing .* F04"),
        (DATA.assign(firm=DATA["firm"].mask(ROW)), "'firm' is missing in the rows"),
        (DATA[~ROW], "F04: 'price' has a gap.* 2003-03-31 and 2003-09-30"),
        (DATA[~ROW].assign(date=DATA["date"].dt.strftime("%Y%m%d").astype(int)), "F04: .*missing .* 2003-09-30"),
        (pd.concat([DATA, DATA[ROW]]), "F04: 'date' repeats at 2003-06-30"),
        (DATA[(DATA["firm"] != "F04") | ROW], "F04: 'price' has too few rows"),
        (DATA[(DATA["firm"] != "F04") | (DATA["date"].dt.month == 12)], "4 rows a year, but F04"),
        (DATA[DATA["firm"] == "F04"], "two usable firms"),
        (DATA.drop(columns="firm"), "by='firm' is not a column"),
        (DATA.head(0), "no rows"),
    ],
)
def test_bad_data_is_named(data, message):
    with pytest.raises(ValueError, match=message):
        model_of("price ~ size", data)


def test_dropping_joins_no_strangers_and_is_reported():
    data = DATA[~ROW & ((DATA["firm"] != "F05") | (DATA["date"] < "2000-06-30"))]
    with pytest.warns(ddm.DataWarning, match="left out the firms .* F05"):
        results = fit("price ~ 1", data, missing="drop")
    rows = with_returns(DATA.assign(price=DATA["price"].mask(ROW))).query("firm != 'F05'")
    assert results.params.iloc[0] == pytest.approx(rows["returns"].mean())
    assert list(results.resid.index) == list(zip(rows["firm"], rows["date"], strict=True))
    assert {"periods_dropped", "firms_dropped"} <= set(codes(results))
    assert results.firm_returns(toward="sector").index.tolist() == rows["firm"].unique().tolist()


def test_bad_options():
    for formula, options, message in [
        ("price ~ C(sector)", {"firm_effects": True}, r"sector.* do not vary within firms"),
        ("price ~ size + I(size + rate)", {"firm_effects": True}, "only together"),
        ("price ~ size - 1", {"firm_effects": True}, "needs an intercept"),
        ("price ~ 1", {"firm_effects": "firm"}, "True or False"),
        ("price ~ 1", {"variance": "free"}, "variance must be"),
    ]:
        with pytest.raises(ValueError, match=message):
            model_of(formula, DATA, **options)
    for arguments in [("HC3",), ("date", {"maxlags": 2}), ("driscoll-kraay", {"maxlags": 40})]:
        with pytest.raises(ValueError, match=r"cov_type|maxlags"):
            BASE.model.fit(*arguments)
    with pytest.raises(ValueError, match="needs dates"):
        ddm.PanelDDM.from_formula("price ~ 1", DATA.drop(columns="date"), by="firm")


def test_simulated_market():
    data = ddm.simulate.panel(400, 200, 0.03, 0.1, spread=0, market_sigma=0.01, rng=0)
    returns = with_returns(data)["returns"]
    assert returns.mean() == pytest.approx(0.03, abs=0.002)
    assert returns.std() == pytest.approx(0.1, rel=0.05)
    for options in ({"sigma": -1}, {"rate": [0.1, 0.2]}, {"spread": np.nan}, {"rate": -2}):
        with pytest.raises(ValueError, match=next(iter(options))):
            ddm.simulate.panel(3, 10, **options)


def test_a_frequency_that_the_dates_contradict_warns():
    with pytest.warns(ddm.DataWarning, match="periods_per_year=12 .* the dates show 4"):
        results = model_of("price ~ 1", DATA, periods_per_year=12).fit()
    assert "frequency_conflict" in codes(results)
    assert "frequency_conflict" not in codes(model_of("price ~ 1", DATA, periods_per_year=4).fit())
