"""fit_many on a Dask cluster of two worker processes on this machine gives the serial table."""

import warnings

import joblib
import pandas as pd
from distributed import Client, LocalCluster

import statsmodels_ddm as ddm


def fit(data):
    return ddm.fit_many(ddm.DDM, "price ~ 1", data, by="firm", date="date", dividend="dividend", keep_results=True)


def tasks_done(dask_worker):
    return dask_worker.state.executed_count


if __name__ == "__main__":
    warnings.simplefilter("ignore", ddm.DataWarning)
    data = ddm.simulate.panel(500, 160, rng=0)
    data.loc[1000, "price"] = -1.0
    serial = fit(data)
    local = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            spread = fit(data)
        done = sorted(client.run(tasks_done).values())
    pd.testing.assert_frame_equal(serial.drop(columns="results"), spread.drop(columns="results"), check_exact=True)
    assert str(serial["results"].iloc[0].summary()) == str(spread["results"].iloc[0].summary())
    assert min(done) > 0
    print(f"{len(serial)} firms, {serial['error'].notna().sum()} of them bad: identical. Tasks by worker: {done}.")
