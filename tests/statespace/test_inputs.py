"""Forms, marks and peers: what is accepted, where it lands, and what is refused."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statespace.gaussian import company, model_of

import statsmodels_ddm as ddm

DATA = company(40)


def placed(marks, data=DATA, **options):
    return model_of(data, marks=marks, **options).marks


def test_auto_takes_the_log_form_with_an_anchor_or_without_dividends():
    assert model_of(DATA).form == model_of(DATA, marks=None, price_to_book=2).form == "log"
    assert model_of(DATA.assign(dividend=0), marks=None).form == "log"
    assert model_of(DATA, marks=None).form == "level"
    assert model_of(DATA, form="level").prior is None
    assert model_of(DATA).prior == ddm.StateSpacePrior(long_run_spread=3)
    unmarked = model_of(DATA.assign(dividend=0), marks=None, price_to_book=2)
    assert unmarked.prior == ddm.StateSpacePrior(volatility=0.5, half_life=3, long_run_spread=0.6)
    assert "log, AR(1)" in model_of(DATA).fit().summary().as_text()


@pytest.mark.parametrize(
    ("label", "row"),
    [
        ("1999-12-31", 0),
        ("2000-01-01", 1),
        (pd.Timestamp("2000-03-31 16:00", tz="America/New_York"), 1),
        ("2000-04-01", 2),
        ("2000Q2", 2),
        ("2000-05", 2),
        ("2009-12-31", 40),
    ],
)
def test_a_mark_belongs_to_the_period_that_holds_it(label, row):
    for data in (DATA, DATA.to_period("Q"), DATA.iloc[::-1]):
        assert placed({label: 300.0}, data).to_dict() == {data.index.sort_values()[row]: 300.0}


def test_a_quarters_mark_finds_a_fiscal_quarter_that_closes_early():
    fiscal = DATA.set_axis(DATA.index - pd.Timedelta(days=3))
    assert placed({"2000Q2": 300.0}, fiscal).index[0] == pd.Timestamp("2000-06-27")


def test_a_dated_mark_finds_its_year():
    years = DATA.set_axis(pd.Index(range(1980, 2021), name="year"))
    assert placed({"1990-06-15": 300.0}, years).index[0] == 1990


def test_two_marks_of_one_period_are_averaged_by_precision():
    both = model_of(DATA, marks={"2001-01-10": 200, "2001-03-01": 450}, mark_error=0.1 * np.sqrt(2))
    one = model_of(DATA, marks={"2001-03-31": 300})
    assert_allclose(both.loglike(one.start_params), one.loglike(one.start_params))


def test_each_mark_may_have_its_own_error_and_an_exact_one_is_met():
    marks, errors = {"2002-06-30": 250, "2007-06-30": 400}, {"2007-06-30": 0.3, "2002-06-30": 0}
    values = model_of(DATA, marks=marks, mark_error=errors).fit().valuation()
    assert_allclose(values.loc["2002-06-30"], 250, rtol=1e-4)
    assert values.loc["2007-06-30", "upper"] / values.loc["2007-06-30", "lower"] > 2


def test_an_array_of_marks_follows_the_rows_as_given():
    backwards = DATA.iloc[::-1]
    model = ddm.StateSpacePrivateCompany(backwards["book"], backwards["dividend"], marks=backwards["marks"].to_numpy())
    assert model.marks.to_dict() == DATA["marks"].dropna().to_dict()


def test_peers_move_the_ratio_and_leave_the_rest():
    peers = np.exp(np.random.default_rng(1).normal(0, 0.1, 41).cumsum())
    factor = peers / np.exp(np.log(peers).mean())
    plain = model_of(DATA).fit()
    moved = model_of(DATA.assign(marks=DATA["marks"] * factor, peers=7 * peers), peer_ratio="peers").fit()
    assert_allclose(moved.params, plain.params, rtol=1e-6)
    assert_allclose(moved.price_to_book(), plain.price_to_book() * factor[1:, None], rtol=1e-6)
    ours, theirs = (results.get_forecast(4).price_to_book for results in (moved, plain))
    assert_allclose(ours.predicted_mean, theirs.predicted_mean * factor[-1], rtol=1e-6)
    assert (ours.se_mean / ours.predicted_mean > theirs.se_mean / theirs.predicted_mean).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"marks": {"1999-12-30": 200}}, "outside the history.*1999-12-30"),
        ({"marks": {"2010-01-01": 200}}, "outside the history.*2010-01-01"),
        ({"marks": {"2001-01-01": 0}}, "zero or negative at 2001-01-01"),
        ({"marks": {"2001-01-01": "dear"}}, "text"),
        ({"marks": {3: 200}}, "Label both by date"),
        ({"marks": {}}, "holds no value"),
        ({"marks": DATA["marks"].to_numpy()}, "has no dates"),
        ({"marks": "rounds"}, "not a column"),
        ({"mark_error": 10}, "0.1 for 10%"),
        ({"mark_error": {"1999-12-31": 0.1}}, "nan at 2004-12-31"),
        ({"marks": None, "form": "log"}, "needs an anchor"),
        ({"form": "linear"}, "form must be"),
        ({"order": 0}, "order must be"),
        ({"order": 41}, "too few rows"),
        ({"order": 35, "prior": None}, "too few rows"),
        ({"order": 10**6}, "the limit is 60"),
        ({"price_to_book": -1}, "positive"),
        ({"prior": ddm.Prior()}, "StateSpacePrior"),
        ({"marks": None, "prior": ddm.StateSpacePrior()}, "with an anchor"),
        ({"peer_ratio": DATA["book"].iloc[1:]}, "'peer_ratio' is missing.*1999-12-31"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        model_of(DATA, **options)


def test_bad_histories_are_refused():
    with pytest.raises(ValueError, match="pays none"):
        model_of(DATA.assign(dividend=0), form="level")
    with pytest.raises(ValueError, match="collinear"):
        model_of(DATA.assign(z=2 * DATA["x"]), "book ~ x + z")
    with pytest.raises(ValueError, match="issue of shares"):
        model_of(DATA.assign(dividend=-10 * DATA["book"]))
    with pytest.raises(ValueError, match="in a gap"):
        placed({"2001-02-01": 200}, DATA.drop(pd.Timestamp("2001-03-31")), missing="drop")
    with pytest.raises(ValueError, match="needs 'book'"):
        model_of(DATA.assign(book=DATA["book"].mask(DATA.index == "2004-12-31")), missing="drop")
    with pytest.raises(ValueError, match="'volatility' must lie"):
        ddm.StateSpacePrior(volatility=0)


def test_the_simulator_obeys_the_identity_of_returns():
    data = ddm.simulate.state_space(900, 0.02, payout=0, phi=0.9, sigma_u=0.1, rng=1)
    returns = np.log(data["book"] * data["price_to_book"]).diff().dropna()
    shocks = np.log(data["price_to_book"]) - 0.9 * np.log(data["price_to_book"]).shift()
    assert abs(returns.mean() - np.log(1.02)) < 0.01
    assert_allclose([returns.std(), shocks.std(), returns.corr(shocks)], [0.1, 0.125, 0.95], rtol=0.06)
    assert data["marks"].notna().sum() == 46


def test_a_month_end_mark_finds_books_closed_on_the_last_weekday():
    weekdays = DATA.set_axis(DATA.index.map(pd.offsets.BDay().rollback))
    assert placed({"2000-09-30": 300.0}, weekdays).index[0] == pd.Timestamp("2000-09-29")


def test_peers_may_spell_their_dates_another_way():
    peers = pd.Series(np.linspace(1, 2, 41), DATA.index)
    models = [model_of(DATA, peer_ratio=each) for each in (peers, peers.to_period("Q").iloc[::-1])]
    assert_allclose(*(model.loglike(models[0].start_params) for model in models))
