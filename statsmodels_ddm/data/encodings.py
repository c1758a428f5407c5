"""From the bytes of a text file to UTF-8."""

import codecs
import re

from . import names
from .decisions import Decisions

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The code pages in which Windows and Excel save text, the commonest first.
_CODE_PAGES = ["cp1252", "gb18030", "cp932", "cp949", "cp950", "cp1250", "cp1251", "cp1254", "cp1253", "cp1255"]
_USUAL_NAMES = {*names.DATE, *names.PRICE, *names.ADJUSTED, *names.DIVIDEND, *names.TICKER}
# A guess is made from this many bytes.
_SAMPLE = 50_000
# Byte-order marks of joined files, invisible marks, and padding.
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a\0]")
# What is left of a byte that is not UTF-8. In a file of any code page, far more than this share of letters are.
_STRAY, _STRAY_SHARE = re.compile("[\udc80-\udcff]"), 0.2
GUESS = "The file is not Unicode, and is read as"


def _guess(data: bytes) -> str:
    """The code page in which the header has usual names, or else the one that charset-normalizer finds."""
    import charset_normalizer

    def usual_names(code_page: str) -> int:
        cells = re.split(r"[,;\t|\r\n]", data[:2000].decode(code_page, errors="replace"))
        return sum(not cell.isascii() and "\ufffd" not in cell and names.key(cell) in _USUAL_NAMES for cell in cells)

    best = max(_CODE_PAGES, key=usual_names)
    if usual_names(best):
        return best
    start = next(re.finditer(rb"[\x80-\xff]", data)).start()
    lines = data[max(start - 100, 0) : start + _SAMPLE].splitlines()
    sample = b"\n".join(lines[:-1] if len(data) > start + _SAMPLE else lines)
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", sample):
        # Accents and currency signs that stand alone are too little to tell one Latin code page from another.
        return "cp1252"
    found = charset_normalizer.from_bytes(sample, cp_isolation=_CODE_PAGES).best()
    return found.encoding if found else "cp1252"


def _without_stray_bytes(data: bytes, log: Decisions) -> bytes:
    """Mend a file that is UTF-8 but for a few letters, as it is after an edit in an older program."""
    text = data.decode("utf-8", errors="surrogateescape")
    if not _STRAY.search(text):
        return data
    sample = re.sub("[\0-\x7f]+", "", text[: 20 * _SAMPLE])
    if len(_STRAY.findall(sample)) >= _STRAY_SHARE * len(sample):
        return data
    log.note("A few bytes of the file are not UTF-8, and are read as Windows-1252.")
    return _STRAY.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", errors="replace"), text).encode()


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
        name = _guess(data)
        log.note(f"{GUESS} {name}, which is a guess. If names look wrong, pass encoding=, such as 'cp1250'.")
        return name
    return "utf-8"


def to_utf8(data: bytes, encoding: str | None, log: Decisions) -> bytes:
    """The text of a file in UTF-8, without invisible marks."""
    if encoding is None and data.isascii() and b"\0" not in data and b"\x1a" not in data:
        return data
    if encoding is None and not data.startswith(tuple(mark for mark, _ in _MARKS[:-1])):
        data = _without_stray_bytes(data, log)
    name = _encoding(data, encoding, log)
    try:
        # Five bytes have no meaning in Windows-1252, and the guess is on record.
        text = data.decode(name, errors="replace" if name == "cp1252" else "strict")
    except (UnicodeError, LookupError) as error:
        raise ValueError(f"The file cannot be read as {name}: {error}. Pass another encoding=.") from error
    if re.search("[\x01-\x08\x0e-\x19]", text[:2000]) and "\0" in text[:2000]:
        raise ValueError("The file is neither text nor a workbook. Save the table as CSV or xlsx.")
    return _INVISIBLE.sub("", text).encode()
