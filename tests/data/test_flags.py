"""The reader's flags."""

import argparse
import inspect

import pytest

from statsmodels_ddm import read_history
from statsmodels_ddm.cli import reading


def parsed(*flags):
    parser = argparse.ArgumentParser()
    reading.add_arguments(parser)
    return reading.options(parser.parse_args(flags))


def test_each_option_has_a_flag_with_its_default():
    options = inspect.signature(read_history).parameters
    assert parsed() == {
        name: options[name].default for name in options.keys() - {"path", "dividends", "ticker", "keep"}
    }


def test_rates_of_exchange(capsys):
    assert parsed("--exchange-rates", "EUR=1.1, CAD=0.75")["exchange_rates"] == {"EUR": 1.1, "CAD": 0.75}
    with pytest.raises(SystemExit):
        parsed("--exchange-rates", "1.1")
    assert "such as EUR=1.1" in capsys.readouterr().err
