import numpy as np
import pandas as pd
import pytest
from helpers import codes, firms, listed_frame, private_frame, unwarned

import statsmodels_ddm as ddm


def message(results, code):
    return next(finding.message for finding in results.findings if finding.code == code)


def with_made_covariates(data, seed):
    rng, price = np.random.default_rng(seed), data["price"]
    earnings = np.exp(np.cumsum(rng.normal(0.02, 0.02, len(data))))
    noisy = earnings * rng.lognormal(0, 0.08, len(data))
    gain = price.pct_change().fillna(0)
    return data.assign(
        a=data["dividend"] / price,
        b=earnings / price,
        c=np.log(1000 * price),
        d=gain,
        earnings_yield=noisy / price,
        market=0.7 * gain + rng.normal(0, 0.04, len(data)),
        trend=np.arange(len(data)),
    )


@pytest.mark.parametrize("seed", range(3))
def test_look_ahead_is_found_and_its_cure_clears_it(seed):
    data = with_made_covariates(listed_frame(100, seed), seed)

    def fit(right):
        return ddm.DDM.from_formula(f"price ~ {right}", data, "dividend", variance="proportional", missing="drop").fit()

    for term in ("a", "b", "c", "d", "earnings_yield", "I(z / price)", "I(price / price.shift(4))"):
        assert ".shift(1)" in message(fit(term), "look_ahead"), term
        assert "look_ahead" not in codes(fit(f"{term}.shift(1)")), term
    assert "look_ahead" not in codes(fit("market + trend + x + C(sector) + np.log(price.shift(1))"))


def test_look_ahead_in_arrays_books_and_panels():
    data, books, market = listed_frame(), private_frame(), ddm.simulate.panel(5, 40, rng=0)
    price, dividend = data["price"].to_numpy(), data["dividend"].to_numpy()
    assert "look_ahead" in codes(ddm.DDM(price, dividend, dividend / price).fit())
    payout = books["dividend"] / books["book"]
    assert "look_ahead" in codes(ddm.PrivateCompany(books["book"], books["dividend"], payout, price_to_book=2).fit())
    market["made"] = np.log(market["price"])
    for right, expected in (("made", True), ("made.shift(1)", False)):
        panel = ddm.PanelDDM.from_formula(f"price ~ {right}", market, by="firm", dividend="dividend").fit()
        assert ("look_ahead" in codes(panel)) == expected


def test_look_ahead_on_real_firms(real_data):
    found = []
    for data in firms(real_data / "listed_firms.csv").values():
        data = data.assign(x=data["dividend"].rolling(4).sum() / data["price"])[4:]
        if data["x"].min() > 0:
            with unwarned():
                fits = [ddm.DDM.from_formula(f"price ~ {x}", data, "dividend").fit() for x in ("x", "x.shift(1)")]
            found.append(["look_ahead" in codes(fit) for fit in fits])
    assert len(found) > 10
    assert np.mean(found, axis=0).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("nobs", "periods_per_year", "missed"),
    [(20, 1, ["20 periods"]), (48, 12, ["4 years"]), (12, 4, ["12 periods", "3 years"])],
)
def test_short_sample_names_the_threshold_that_was_missed(nobs, periods_per_year, missed):
    data = listed_frame(nobs, periods_per_year=periods_per_year)
    text = message(ddm.DDM(data["price"], data["dividend"]).fit(), "short_sample")
    assert text.count("under the threshold") == len(missed)
    assert all(f"{part}, under" in text for part in missed)


def test_falling_book_value_points_to_buybacks():
    years = pd.period_range("2013", periods=6, freq="Y")

    def fit(*book):
        return ddm.PrivateCompany(pd.Series(book, years, name="book"), 3.0, price_to_book=3).fit()

    falling = fit(100, 93, 81, 76, 62, 55)
    assert "45% from 2013 to 2018" in message(falling, "book_falls")
    assert "buybacks" in message(falling, "negative_rate")
    assert "fell short" not in str(falling.findings)
    assert "from 2015" in message(fit(100, 130, 160, 150, 130, 115), "book_falls")
    assert "book_falls" not in codes(fit(100, 108, 104, 115, 127, 122))


def test_a_constant_payout_needs_a_prior_and_then_keeps_it():
    data = private_frame(60, payout=0.02)
    model = ddm.PrivateCompany.from_formula("book ~ x", data, dividend="dividend")
    for fit in (model.fit, model.fit_bayes, lambda: model.fit_constrained("x = 0")):
        with pytest.raises(ValueError, match=r"collinear with \['Intercept'\].*fit_bayes"):
            fit()
    posterior = model.fit_bayes(ddm.Prior.from_beliefs(price_to_book=(1.2, 6)))
    delta = (1 / 1.2 + 1 / 6) / 2
    fixed = ddm.PrivateCompany.from_formula("book ~ x", data, dividend="dividend", price_to_book=1 / delta).fit()
    np.testing.assert_allclose(posterior.params, [*fixed.params, delta])
    np.testing.assert_allclose(model.fit_constrained({"book_to_price": delta}).params, posterior.params)
    np.testing.assert_allclose(posterior.price_to_book()[["lower", "upper"]], [1.2, 6], rtol=0.1)
    assert posterior.bse["Intercept"] > 2 * fixed.bse["Intercept"]
    seen = posterior.compare()["data"]
    assert seen.dropna().index.tolist() == ["x"]
    np.testing.assert_allclose(seen.loc["x", ["lower", "upper"]], fixed.conf_int().loc["x"])
    assert "prior_dominates" in codes(posterior)
