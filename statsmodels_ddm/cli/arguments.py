"""The flags of the command line."""

import argparse
import re
from collections.abc import Sequence
from pathlib import Path

from .._version import __version__

_EXAMPLES = """examples:
  ddm --example                                the S&P 500, with no file
  ddm prices.csv --dividends dividends.csv     a listed company
  ddm accounts.xlsx --price-to-book 2.5        a private company
  ddm prices.csv --html report.html            a page to show
  ddm market.csv --by ticker > rates.csv       one row for each firm
"""
# Arguments of the Python functions that messages name, and that are flags here.
_OPTIONS = "dividends|ticker|freq|date|price|book|dividend|dayfirst|decimal|encoding|sheet|missing|price_to_book|marks"
_OPTION = re.compile(rf"(?<![\w(])({_OPTIONS}|periods_per_year|adjusted)=('[^']*'|\"[^\"]*\"|True|False|)")


def in_flags(message: str) -> str:
    """Rewrite a message's ``option=value`` as the flag that does the same."""

    def flag(match: re.Match[str]) -> str:
        name, value = match[1].replace("_", "-"), match[2]
        return f"--no-{name}" if value == "False" else f"--{name} {value}".removesuffix("True").strip()

    return _OPTION.sub(flag, message)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="ddm",
        usage="%(prog)s FILE [options]\n       %(prog)s --example [sp500]",
        description="Estimate the annual return that investors require of a company, from a file of its\n"
        "prices, or of its book values, and its dividends.",
        epilog=_EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("file", nargs="?", metavar="FILE", help="a CSV, TSV or xlsx file, as it was downloaded")
    parser.add_argument(
        "--example", nargs="?", const="sp500", choices=["sp500"], help="fit real data that needs no file"
    )
    parser.add_argument("--version", action="version", version=f"statsmodels_ddm {__version__}")

    add = parser.add_argument_group("the data").add_argument
    add("--dividends", metavar="FILE", help="a second file, of dividends by ex-dividend date")
    add("--ticker", help="the firm to take from a file of several")
    add("--by", metavar="COLUMN", help="fit every firm named in this column, and write a CSV table")
    add("--freq", default="Q", help="the period: W, M, Q (the default), Y, or a fiscal one such as Q-JAN")
    add("--missing", choices=["raise", "drop"], default="raise", help="drop leaves out periods with missing values")
    add("--periods-per-year", type=float, metavar="N", help="needed only if the dates do not tell")

    add = parser.add_argument_group("the model").add_argument
    add("--formula", help="covariates of the rate, as in 'price ~ inflation'; 'book ~ 1' fits the books")
    add("--regimes", type=int, metavar="N", help="also fit N regimes")
    add("--price-to-book", type=float, metavar="RATIO", help="a private company's ratio, from peers")
    add("--marks", metavar="COLUMN", help="a private company's known values, blank in other periods")

    add = parser.add_argument_group("the output").add_argument
    add("--html", metavar="FILE", help="also write the report as a page")
    add("--json", nargs="?", const="-", metavar="FILE", help="also write JSON; with no FILE, print it in place of text")

    add = parser.add_argument_group("to override what the reader works out").add_argument
    for column, holds in (("date", "dates"), ("price", "prices"), ("book", "book values"), ("dividend", "dividends")):
        add(f"--{column}", metavar="COLUMN", help=f"the column of {holds}")
    add("--adjusted", action=argparse.BooleanOptionalAction, help="whether the price already holds the dividends")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 01/02/2020 is in February")
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark, a point or a comma")
    add("--encoding", help="the encoding of a text file")
    add("--sheet", help="the sheet of a workbook")
    return parser


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    """Read the flags. Exits with status 2 on flags that do not go together."""
    parser = _parser()
    options = parser.parse_args(argv)
    given = {name for name, value in vars(options).items() if value != parser.get_default(name)}
    if len(given & {"file", "example"}) != 1:
        parser.error("give either a FILE or --example")
    for mode, barred in (
        ("example", given - {"example", "html", "json", "regimes", "formula"}),
        ("by", given & {"dividends", "ticker", "html", "json", "marks"}),
    ):
        if mode in given and barred:
            parser.error(f"--{min(barred).replace('_', '-')} does not go with --{mode}")
    inputs = [Path(path).resolve() for path in (options.file, options.dividends) if path]
    outputs = [Path(path).resolve() for path in (options.html, options.json) if path not in (None, "-")]
    for path in outputs:
        if (inputs + outputs).count(path) > 1:
            parser.error(f"{path.name} is named twice, and would be overwritten")
        if path.is_dir() or not path.parent.is_dir():
            parser.error(
                f"cannot write {path}: " + ("it is a folder" if path.is_dir() else "its folder does not exist")
            )
    return options
