"""What the model must show on listed firms' books, with the market price as a mark every 20 quarters."""

import runpy
from pathlib import Path

import pytest

STUDY = runpy.run_path(str(Path(__file__).parents[2] / "benchmarks" / "statespace_firms.py"))


@pytest.fixture(scope="module")
def payers(real_data):
    return [firm for firm in STUDY["read_firms"](real_data).values() if firm["dividend"].any()]


def test_marks_give_sound_rates_and_honest_bands(payers):
    found = STUDY["summarize"]([STUDY["score"](firm, marks="marks") for firm in payers])
    assert len(payers) == 85
    assert found["converged"] == 1
    assert found["rate in 0-35%"] >= 0.97
    assert 0.93 <= found["band holds"] <= 0.97
    assert found["error"] <= min(0.15, found["error, straight lines"])
    assert found["error of the rate"] <= 0.9 * found["error of own past return"]


def test_with_no_anchor_every_collapsed_fit_warns(payers):
    collapsed, warned, _ = STUDY["unanchored"](payers[::40])
    assert warned == collapsed > 0
