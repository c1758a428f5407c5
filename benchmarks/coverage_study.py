"""The coverage and width of every interval, and the size of every test. Writes the files of benchmarks/results.

Name modules to run only those, as in ``python benchmarks/coverage_study.py linear``. Rows that were run replace those
of the module's file, and its other rows stay.
"""

import argparse
import importlib
import warnings
import zlib
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from shocks import KINDS

import statsmodels_ddm as ddm

SEED, LENGTHS = 20220620, (40, 126)
FOLDER = Path(__file__).parent / "results"
KEYS = ["model", "what", "measure", "kind", "nobs"]


def cell(name, nobs, kind, replications):
    module = importlib.import_module(f"{name}_coverage")
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), nobs, KINDS.index(kind)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddm.DataWarning)
        warnings.simplefilter("ignore", ddm.IdentificationWarning)
        trials = [module.trial(nobs, kind, rng) for _ in range(replications or module.REPLICATIONS)]
    return [
        (*key, kind, nobs, float(bool(value)), getattr(value, "width", np.nan))
        for trial in trials
        for key, value in trial.items()
    ]


def summarised(outcomes):
    """A row for each cell: the percentage, its Monte Carlo error, the median width, and the histories scored."""
    cells = pd.DataFrame(outcomes, columns=[*KEYS, "outcome", "width"]).groupby(KEYS, sort=False)
    return pd.DataFrame(
        {
            "percent": (100 * cells["outcome"].mean()).round(1),
            "error": (100 * cells["outcome"].sem()).round(1),
            "width": cells["width"].median().map(lambda width: float(f"{width:.3g}")),
            "histories": cells.size(),
        }
    )


def merge(rows, path):
    if path.exists():
        earlier = pd.read_csv(path, index_col=KEYS, dtype={"histories": "Int64"})
        rows = pd.concat([earlier[~earlier.index.isin(rows.index)], rows])
    rows.sort_index().to_csv(path)


def show(rows):
    for column in ("percent", "width"):
        print(f"\n{column}\n{rows[column].dropna().unstack(['kind', 'nobs']).to_string(na_rep='-')}")


if __name__ == "__main__":
    known = sorted(path.stem.removesuffix("_coverage") for path in Path(__file__).parent.glob("*_coverage.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", default=known, help=f"some of {known}")
    parser.add_argument("--replications", type=int, help="in place of each module's own number")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=KINDS, help="the kinds of error to run")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--no-save", action="store_true", help="print the figures, and leave the files alone")
    options = parser.parse_args()
    for name in options.modules:
        jobs = [delayed(cell)(name, nobs, kind, options.replications) for kind in options.kinds for nobs in LENGTHS]
        rows = summarised([row for part in Parallel(options.jobs)(jobs) for row in part])
        if not options.no_save:
            merge(rows, FOLDER / f"{name}.csv")
        show(rows)
