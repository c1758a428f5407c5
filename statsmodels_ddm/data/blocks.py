"""Several tables in one file, each under its own title, as in Kenneth French's library."""

from collections.abc import Iterable
from typing import NamedTuple

from ..core.input.dates import name_labels
from . import names
from .cells import Row, check_cells, filled, is_caption, is_dated_row, is_header, names_date
from .decisions import Decisions
from .numerals import Cell, as_text


class Block(NamedTuple):
    """One table of a file."""

    title: str
    header: list[Cell]
    rows: list[Row]


def _is_title(cells: list[Cell]) -> bool:
    return cells[1:].count("") == len(cells) - 1 and is_caption(cells[0])


def _continues(first: Block, block: Block) -> bool:
    """Tell whether a block is the next page of the first: the same columns, for other dates or other firms."""
    if filled(block.header) != filled(first.header) or not (first.rows and block.rows):
        return not block.rows
    if names.find(map(as_text, first.header), names.IDENTIFIER + names.TICKER):
        return True
    earlier, later = ({as_text(filled(cells)[0]) for _, cells in each.rows} for each in (first, block))
    # Years under months are another table, though no date repeats.
    shortest = [min(map(len, labels)) for labels in (earlier, later)]
    return not earlier & later and (names_date(first.header) or shortest[0] == shortest[1])


def _split(first: Block, rows: Iterable[Row]) -> list[Block]:
    blocks, count = [first], 0
    for row in rows:
        cells, current = row[1], blocks[-1].rows
        count += len(cells)
        check_cells(count)
        titled = len(current) > 1 and _is_title(current[-1][1]) and not _is_title(cells)
        if titled and is_header(cells) and (names_date(cells) or cells[0] == first.header[0] == ""):
            blocks.append(Block(as_text(current.pop()[1][0]), cells, []))
        else:
            current.append(row)
    tables = blocks[:1]
    for block in blocks[1:]:
        if _continues(tables[-1], block):
            tables[-1].rows.extend(block.rows)
        elif any(is_dated_row(cells) for _, cells in block.rows):
            tables.append(block)
    return tables


def choose_block(
    title: str, header: list[Cell], rows: Iterable[Row], wanted: int | str | None, log: Decisions
) -> Block:
    """The first of the tables that `rows` hold, or the one with the number or the title that is `wanted`."""
    blocks = _split(Block(title, header, []), rows)
    labels = [f"{number} ({block.title[:50]!r})" for number, block in enumerate(blocks, 1)]
    if wanted is None:
        if len(blocks) > 1:
            # French's files have no name over their dates, and their first table is the one that is meant.
            record = log.note if header[0] == "" else log.doubt
            record(f"The first table is read, and not {name_labels(labels[1:])}. Choose with block=.")
        return blocks[0]
    words = str(wanted).casefold()
    for number, block in enumerate(blocks, 1):
        if words == str(number) or (not words.isdigit() and words in block.title.casefold()):
            log.note(f"Table {labels[number - 1]} is read.")
            return block
    raise ValueError(f"block={wanted!r} is not in the file, whose tables are {name_labels(labels, limit=12)}.")
