"""From the bytes of a file to rows of cells."""

import codecs
import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from .datetext import is_date
from .decisions import Decisions
from .numerals import Cell

# A row's number in the file, and its cells.
Row = tuple[int, list[Cell]]

MAX_BYTES = 200_000_000
MAX_CELLS = 40_000_000
# The separator and the header are looked for in this many rows.
HEAD_ROWS = 100

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_OTHER_FORMATS = {
    rb"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    rb"\x1f\x8b": "a compressed file",
    rb"%PDF": "a PDF",
    rb"PAR1": "a Parquet file",
    rb"\s*<(?i:!doctype|html|\?xml|table)": "a web page or XML",
    rb'\s*(\[\s*)?\{\s*"': "JSON",
}
GUESSED_ENCODING = (
    "The file is not Unicode, and is read as Windows-1252. If names look wrong, pass encoding=, such as "
    "'cp1250' or 'shift_jis'."
)


def read_bytes(path: Path) -> bytes:
    """Read a file that is within the size limit."""
    with path.open("rb") as file:
        too_large = path.stat().st_size > MAX_BYTES
        # A pipe has no size to ask for.
        data = b"" if too_large else file.read() if path.is_file() else file.read(MAX_BYTES + 1)
    if too_large or len(data) > MAX_BYTES:
        raise ValueError(
            f"{path.name} is larger than the limit of {MAX_BYTES // 10**6} MB. Save only the firms and "
            "columns that you need."
        )
    for start, kind in _OTHER_FORMATS.items():
        if re.match(start, data[:200]):
            raise ValueError(f"{path.name} is {kind}. Save the table as CSV or xlsx.")
    return data


def check_cells(count: int) -> None:
    """Refuse a table that would fill the memory, however small its file."""
    if count > MAX_CELLS:
        raise ValueError(
            f"The table has more than the limit of {MAX_CELLS:,} cells. Save only the rows and columns that you need."
        )


def _encoding(data: bytes, given: str | None, log: Decisions) -> str:
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), given)
    if marked:
        return marked
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > len(data[:400]) / 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        log.note(GUESSED_ENCODING)
        return "cp1252"
    return "utf-8"


def _split(lines: Iterable[str], separator: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    start = 1
    try:
        for cells in reader:
            if reader.line_num > start and any(re.search(r"\n.*\d[,;\t|]\W?\d", cell) for cell in cells):
                raise csv.Error("a quotation mark is not closed")
            stripped: list[Cell] = list(map(str.strip, cells))
            if any(stripped):
                yield start, stripped
            start = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"Line {start} cannot be read: {error}. Check its quotation marks.") from error


def _separator(head: list[str]) -> str:
    """The separator that lays bare the most dates, and then gives the most rows of one width."""

    def score(separator: str) -> tuple[int, int]:
        rows = [cells for line in head for _, cells in _split([line[:10_000]], separator) if len(cells) > 1]
        widths = Counter(map(len, rows))
        return sum(any(map(is_date, cells[:20])) for cells in rows), max(widths.values(), default=0)

    scores = {separator: score(separator) for separator in "\t;|,"}
    best = max(scores, key=scores.__getitem__)
    return best if 2 * scores[best][1] >= min(len(head), 4) or scores[best][0] > 1 else " "


def text_rows(data: bytes, encoding: str | None, log: Decisions) -> tuple[Iterator[Row], str]:
    """The rows of a text file that are not empty, and its separator."""
    name = _encoding(data, encoding, log)
    try:
        # Five bytes have no meaning in Windows-1252, and the guess is on record.
        text = data.decode(name, errors="replace" if name == "cp1252" else "strict")
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"The file cannot be read as {name}: {error}. Pass another encoding=.") from error
    if re.search("[\x01-\x08\x0e-\x19]", text[:2000]) and "\0" in text[:2000]:
        raise ValueError("The file is neither text nor an xlsx workbook. Save the table as CSV or xlsx.")
    # Byte-order marks of joined files, invisible marks, and padding.
    text = re.sub("[\ufeff\u200b\u200e\u200f\x1a\0]", "", text)
    lines = io.TextIOWrapper(io.BytesIO(text.encode()), encoding="utf-8")
    separator = _separator(list(itertools.islice(filter(str.strip, lines), HEAD_ROWS)))
    lines.seek(0)
    return _split(lines, separator), separator
