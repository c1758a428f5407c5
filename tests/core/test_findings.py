import numpy as np
import pandas as pd
import pytest
from helpers import codes, firms, listed_frame

import statsmodels_ddm as ddm


def fit(data, variance="proportional", **options):
    return ddm.DDM(data["price"], data["dividend"], variance=variance).fit(**options)


def message(results, code):
    (found,) = [finding.message for finding in results.findings if finding.code == code]
    return found


@pytest.mark.parametrize("variance", ["constant", "proportional"])
def test_the_model_s_own_data_seldom_has_findings(variance):
    found = [codes(fit(listed_frame(126, seed, variance=variance), variance)) for seed in range(100)]
    assert sum(map(bool, found)) <= 6


def test_growing_errors_quote_the_proportional_estimate():
    data = listed_frame(126, 1)
    rate = fit(data).long_run_return(annualize=True)["estimate"]
    assert f"{rate:.2%} a year" in message(fit(data, "constant"), "errors_grow_with_price")


def test_averaged_prices_are_serially_correlated():
    data = ddm.datasets.sp500()
    assert "cov_type='HAC'" in message(fit(data), "serial_correlation")
    assert "serial_correlation" not in codes(fit(data, cov_type="HAC"))


def test_a_few_periods_decide():
    data = listed_frame()
    data.iloc[-3:, 0] *= [1.6, 2.5, 4]
    assert "2019-12-31" in message(fit(data, "constant"), "influential_periods")


@pytest.mark.parametrize("ratio", [2, 3, 7, 0.1])
def test_unadjusted_split(ratio):
    data = listed_frame()
    data.iloc[:40, :2] *= ratio
    with pytest.warns(ddm.DataWarning, match="split.*2009-12-31") as caught:
        assert "possible_split" in codes(fit(data))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(("factor", "code"), [(4, "annual_dividends"), (100, "dividend_units")])
def test_dividends_too_large(factor, code):
    data = listed_frame()
    with pytest.warns(ddm.DataWarning, match="'dividend'"):
        assert code in codes(fit(data.assign(dividend=factor * data["dividend"])))


def test_trailing_totals_of_a_low_yield():
    data = listed_frame(sigma=0.01, rate=0.015, dividend_yield=0)
    paid = pd.Series(0.3 * 1.06 ** (np.arange(81) // 4), data.index)
    assert codes(fit(data.assign(dividend=paid))) == []
    with pytest.warns(ddm.DataWarning, match="year's total"):
        fit(data.assign(dividend=paid.rolling(4).sum().bfill()))


def test_prices_in_cents():
    data = listed_frame()
    assert "dividend_units" in codes(fit(data.assign(price=100 * data["price"])))


def test_negative_rate_short_sample_and_exact_fit():
    assert {"negative_rate", "short_sample"} <= {*codes(fit(listed_frame(12, rate=-0.08)))}
    assert "extreme_rate" in codes(fit(listed_frame(rate=0.15)))
    assert "exact_fit" in codes(ddm.DDM(100 * 1.02 ** np.arange(40)).fit())


def test_extra_rows_inside_periods_warn():
    data = listed_frame()
    extra = data.iloc[[5, 15, 25]].shift(10, freq="D")
    with pytest.warns(ddm.DataWarning, match="less than half"):
        fit(pd.concat([data, extra]))


def test_real_histories_do_not_warn_and_planted_splits_do(real_data):
    histories = list(firms(real_data / "listed_firms.csv").values())
    for path in (real_data / "paper_firms").glob("*_exdate.csv"):
        histories.append(pd.read_csv(path, parse_dates=["date"], index_col="date"))
    found = 0
    for data in histories:
        fit(data)
        data = data[["price", "dividend"]].copy()
        data.iloc[:60] *= 2
        try:
            fit(data)
        except ddm.DataWarning:
            found += 1
    assert found >= 0.85 * len(histories)


def test_dividends_with_the_sign_of_a_cash_flow():
    data = listed_frame()
    assert "negative_dividends" in codes(fit(data.assign(dividend=-data["dividend"])))


def test_a_posterior_has_the_findings_about_its_errors():
    data = ddm.datasets.sp500()
    assert "errors_grow_with_price" in codes(fit(data, "constant").model.fit_bayes())
    assert "serial_correlation" in codes(fit(data).model.fit_bayes())
