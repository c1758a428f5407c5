"""What a released version stored opens in every later one. Never edit or replace the files in `stored`."""

import json
import subprocess
import sys

import numpy as np
import pytest
from every_result import KINDS, STORED, figures
from statsmodels.iolib.smpickle import load_pickle

import statsmodels_ddm as ddm
from statsmodels_ddm.core import storage

FOLDERS = sorted(STORED.glob("format-*"))
CASES = [(folder, path.stem) for folder in FOLDERS for path in sorted(folder.glob("*.txt"))]


@pytest.mark.parametrize(("folder", "kind"), CASES, ids=lambda each: getattr(each, "name", each))
@pytest.mark.parametrize("suffix", ["", "-without-data"])
def test_stored_result_opens(folder, kind, suffix):
    results = load_pickle(folder / f"{kind}{suffix}.pickle")
    np.testing.assert_allclose(figures(results), np.loadtxt(folder / f"{kind}.txt"), rtol=1e-5, atol=1e-10)
    assert f"{results.long_run_return(annualize=True)['estimate']:.2%}" in str(results.summary())
    if not suffix:
        assert len(results.required_return()) == len(results.resid)


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda folder: folder.name)
def test_stored_report_opens_whole(folder):
    stored, report = json.loads((folder / "report.json").read_text()), ddm.Report.from_json(folder / "report.json")
    assert all(report.to_dict()[key] == value for key, value in stored.items() if key != "format_version")
    assert f"{stored['recommended']['estimate']:.1%}" in report.to_html()


def test_the_present_format_has_a_fixture_of_every_kind():
    assert {kind for folder, kind in CASES if folder.name == f"format-{storage.FORMAT_VERSION}"} == set(KINDS)


def test_a_fresh_process_opens_them_without_importing_the_package_first():
    """The package imports its parts on first use, and the last of these kinds to be met is the furthest from it."""
    paths = [str(folder / f"{kind}.pickle") for folder, kind in CASES][::-1]
    code = "import pickle, sys; [pickle.load(open(path, 'rb')).long_run_return() for path in sys.argv[1:]]"
    subprocess.run([sys.executable, "-c", code, *paths], check=True)


def test_a_newer_format_is_refused():
    with pytest.raises(ValueError, match="Upgrade"):
        storage.restore(storage.FORMAT_VERSION + 1, "DDMResults", {})
