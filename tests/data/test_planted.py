"""Errors planted in simulated downloads. benchmarks/reading_errors.py runs the same study on more firms."""

from data.planted import study


def test_planted_errors_are_caught_and_mended_without_false_alarms():
    table, _ = study(firms=5, seed=3)
    assert (table["false alarm"] == 0).all()
    # These are told from the noise of prices and dividends, so some are missed.
    statistical = table.index.str.contains("One dividend|Dividends switch|rounded")
    assert (table.loc[~statistical, ["caught", "mended"]] == 1).all(axis=None)
    assert (table.loc[statistical, ["caught", "mended"]] >= 0.6).all(axis=None)
