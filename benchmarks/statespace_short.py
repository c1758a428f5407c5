"""The state-space model on four to six annual accounts and one mark, for every firm of book_firms_annual.csv.

Each firm gives its last stretch of consecutive years with a positive book value. The mark is the market price three
years before the last row, and the last row's band is scored against the market's ratio. Any error stops the run.
"""

import os
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from measures import holds, timed

import statsmodels_ddm as ddm

MARK_AGE = 3


def last_stretch(firm, rows):
    firm = firm[firm["book"] > 0].dropna(subset=["price", "dividend"])
    ends = np.flatnonzero(firm.index.year.to_series().diff(rows - 1) == rows - 1)
    return firm.iloc[ends[-1] + 1 - rows : ends[-1] + 1] if len(ends) else None


def scores(firm):
    model = ddm.StateSpacePrivateCompany(firm["book"], firm["dividend"], marks=firm["price"].iloc[[-1 - MARK_AGE]])
    fit, (posterior, seconds) = model.fit(), timed(model.fit_bayes)
    found = {"payer": model.history.pays_dividends, "seconds of fit_bayes": seconds}
    for name, results in (("fit", fit), ("fit_bayes", posterior)):
        str(results.summary())
        value, rate = results.valuation().iloc[-1], results.arithmetic_return()
        found |= {
            f"{name}: converged": results.converged,
            f"{name}: band holds": holds(value, firm["price"].iloc[-1]),
            f"{name}: upper over lower": value["upper"] / value["lower"],
            f"{name}: error of the log ratio": abs(np.log(value["estimate"] / firm["price"].iloc[-1])),
            f"{name}: width of the rate": rate["upper"] - rate["lower"],
        }
    inside = holds(value, fit.valuation()["estimate"].iloc[-1]) and holds(rate, fit.arithmetic_return()["estimate"])
    return found | {"the posterior's limits hold the fit": inside}


def main():
    warnings.simplefilter("ignore")  # A fit that warns is scored like any other.
    table = pd.read_csv(Path(os.environ["DDM_REAL_DATA"]) / "book_firms_annual.csv", parse_dates=["date"])
    firms, columns = [firm.set_index("date") for _, firm in table.groupby("ticker")], {}
    for rows in (4, 5, 6):
        stretches = [last_stretch(firm, rows) for firm in firms]
        found = pd.DataFrame([scores(firm) for firm in stretches if firm is not None])
        shares, figures = found.select_dtypes(bool).mean(), found.select_dtypes(float).median()
        columns[f"{rows} rows"] = pd.concat([pd.Series({"firms": len(found)}), shares, figures])
    print("Shares of firms, and then medians", pd.DataFrame(columns).round(3).to_string(), sep="\n")


if __name__ == "__main__":
    main()
