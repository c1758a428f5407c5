"""The WACC of US non-financial corporations, from the Federal Reserve's Z.1 accounts."""

import os
from pathlib import Path

import pandas as pd

import statsmodels_ddm as ddm

TAX_RATE = 0.35

if __name__ == "__main__":
    data = ddm.read_table(Path(os.environ["DDM_REAL_DATA"]) / "us_corporations_annual.csv")
    payout = data["net_dividends"] - data["net_equity_issuance"]
    equity = ddm.DDM(data["market_equity"], payout, variance="proportional").fit()
    payments = ddm.debt_payments(data["interest_paid"], data["net_borrowing"])
    debt = ddm.DDM(data["debt"], payments, variance="proportional", missing="drop").fit(cov_type="HAC", use_t=True)
    last = data.iloc[-1]
    wacc = ddm.wacc(equity, debt, equity_value=last["market_equity"], debt_value=last["debt"], tax_rate=TAX_RATE)
    dividends_alone = ddm.DDM(data["market_equity"], data["net_dividends"], variance="proportional").fit()
    fits = {"equity": equity, "equity, without buybacks and issues": dividends_alone, "debt": debt}
    print((100 * pd.DataFrame({name: fit.long_run_return() for name, fit in fits.items()} | {"WACC": wacc}).T).round(1))
    print(wacc.attrs)
    for name, fit in fits.items():
        print(name, fit.resid.index[[0, -1]].year.tolist(), [finding.code for finding in fit.findings])
