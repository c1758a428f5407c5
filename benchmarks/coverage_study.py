"""The coverage of every interval and the size of every test. Prints the tables of docs/coverage.md.

Name modules to run only those, as in ``python benchmarks/coverage_study.py linear``.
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


def cell(name, nobs, kind, replications):
    module = importlib.import_module(f"{name}_coverage")
    rng = np.random.default_rng([SEED, zlib.crc32(name.encode()), nobs, KINDS.index(kind)])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ddm.DataWarning)
        warnings.simplefilter("ignore", ddm.IdentificationWarning)
        trials = [module.trial(nobs, kind, rng) for _ in range(replications or module.REPLICATIONS)]
    return [(*key, kind, nobs, float(value)) for trial in trials for key, value in trial.items()]


def tables(outcomes):
    for model, rows in outcomes.groupby("model", sort=False):
        kinds = [kind for kind in KINDS if kind in set(rows["kind"])]
        print(f"\n### {model}\n\n| | {' | '.join(kinds)} | Error |\n|---|{'--:|' * (len(kinds) + 1)}")
        for (what, measure), row in rows.sort_values("measure", kind="stable").groupby(["what", "measure"], sort=False):
            cells = row.groupby(["kind", "nobs"])["outcome"].agg(["mean", "sem"]) * 100
            figures = [
                " / ".join(
                    f"{cells['mean'][kind, nobs]:.1f}" if (kind, nobs) in cells.index else "-" for nobs in LENGTHS
                )
                for kind in kinds
            ]
            label = f"{what}: size" if measure == "size" else what
            print(f"| {label} | {' | '.join(figures)} | {cells['sem'].max():.1f} |")


if __name__ == "__main__":
    known = sorted(path.stem.removesuffix("_coverage") for path in Path(__file__).parent.glob("*_coverage.py"))
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("modules", nargs="*", default=known, help=f"some of {known}")
    parser.add_argument("--replications", type=int, help="in place of each module's own number")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    for name in options.modules:
        jobs = [delayed(cell)(name, nobs, kind, options.replications) for kind in KINDS for nobs in LENGTHS]
        rows = [row for part in Parallel(options.jobs)(jobs) for row in part]
        tables(pd.DataFrame(rows, columns=["model", "what", "measure", "kind", "nobs", "outcome"]))
