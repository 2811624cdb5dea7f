"""From the bytes of a CSV, TSV or xlsx file to rows of trimmed text."""

import bz2
import codecs
import csv
import datetime
import gzip
import io
import lzma
import re
import unicodedata
import warnings
import zipfile
import zlib
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import islice
from numbers import Real
from pathlib import Path
from typing import IO, Any

from .._checks import warn
from .extras import require

MAX_BYTES = 256 * 2**20
MAX_CELLS = 20_000_000
LARGER_SAMPLES = "Store larger samples as netCDF or Zarr."

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# In order of preference: a comma may also be a decimal mark.
_SEPARATORS = ("\t", ";", "|", ",")
_COMPRESSIONS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_OF_NUMBERS = re.compile(r"""["'\s,;|]*[-+]?[.,]?\d[-+\d.,eE:/"'\s;|]*""")
_UNDECODED = re.compile("[\udc80-\udcff]")


class StoredNumber(str):
    """The text of a workbook's numeric cell, to which no decimal convention applies."""

    __slots__ = ()


@dataclass(frozen=True)
class Sheet:
    """The rows that hold anything, by line number counted from 1."""

    rows: dict[int, list[str]]
    separator: str | None  # None for a workbook


def read_sheet(
    path: Path, *, encoding: str | None, separator: str | None, sheet: str | None
) -> Sheet:
    """Read a text table or one sheet of a workbook, told apart by content."""
    content = _content(path)
    if content.startswith(b"PK\x03\x04"):
        return Sheet(_workbook_rows(content, sheet), None)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old .xls or a protected workbook. Save it as xlsx or CSV.")
    if sheet is not None:
        raise ValueError(f"this is a text file, so it has no sheet {sheet!r}.")
    text = _decode(content, encoding)
    if re.search(r"(?m)^##\w+ ?= ?\(X\+\+", text[: 2**16]):
        raise ValueError("this is JCAMP-DX with several values on a line. Export it as x,y pairs.")
    # Excel's own hint and a Markdown fence become empty lines, which keeps the numbering.
    if hint := re.match(r'"?sep=(.)"?[ \t]*(?=[\r\n])', text):
        separator, text = separator or hint[1], text[hint.end() :]
    if text.lstrip().startswith("```"):
        text = re.sub(r"```\w*", "", text)
    separator = separator or _find_separator(text)
    if len(separator) != 1:
        raise ValueError(f"separator={separator!r} must be one character.")
    _check_size(text, separator)
    return Sheet(_collect(_split(text, separator)), separator)


def tidy(cell: str) -> str:
    """Trim a cell and give its accents one spelling."""
    cell = cell.strip()
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _content(path: Path) -> bytes:
    """The file's bytes, or those of the one file that is compressed in it."""
    with path.open("rb") as file:
        start = file.read(6)
    opener = next((one for mark, one in _COMPRESSIONS.items() if start.startswith(mark)), None)
    if path.suffix.lower() == ".zip":
        opener = _only_member
    if opener is None:
        content = path.read_bytes() if path.stat().st_size <= MAX_BYTES else None
    else:
        try:
            with opener(path) as unpacked:
                content = unpacked.read(MAX_BYTES + 1)
        except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
            raise ValueError(f"it cannot be unpacked ({error}); check that it is whole.") from None
    if content is None or len(content) > MAX_BYTES:
        raise ValueError(
            f"the file is over the limit of {MAX_BYTES // 2**20} MiB for a table. {LARGER_SAMPLES}"
        )
    if content[257:262] == b"ustar":
        raise ValueError("this is a tar archive. Unpack it, and give the folder.")
    return content


def _only_member(path: Path) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if not re.search("^__MACOSX|/$", name)]
        if len(names) != 1:
            raise ValueError(f"it holds {len(names)} files. Unpack it, and give the folder.")
        return archive.open(names[0])


def _decode(content: bytes, encoding: str | None) -> str:
    encoding = encoding or _marked_encoding(content)
    try:
        text = content.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except LookupError:
        raise ValueError(f"encoding={encoding!r} is unknown; try cp1252 or utf-16.") from None
    except UnicodeError as error:
        raise ValueError(
            f"the file is not valid {encoding} ({error}). Give another encoding=..."
        ) from None
    start = text[:4096]
    if len(re.findall("[\x01-\x08\x0e-\x19]", start)) > len(start) / 100:
        raise ValueError("this is a binary file, not a CSV, TSV or xlsx table.")
    if not text.isascii() and (stray := _UNDECODED.search(text)):
        # Digits and separators are alike in all code pages, so only names are in doubt.
        line = len(text[: stray.end()].splitlines())
        text = _UNDECODED.sub(
            lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252", "replace"), text
        )
        warn(
            f"Line {line} of the table is not UTF-8, so its letters were read in the Western code "
            f"page cp1252, giving {text[stray.start()]!r}. If that is wrong, give encoding=..."
        )
    return text.lstrip("\ufeff").replace("\x00", "").removesuffix("\x1a")


def _marked_encoding(content: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if content.startswith(mark):
            return encoding
    # Digits in UTF-16 have a zero in every other byte.
    even, odd = content[:400:2].count(0), content[1:400:2].count(0)
    if abs(even - odd) > len(content[:400]) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _lines(text: str) -> Iterator[str]:
    """Lines with any ending, one at a time; a StringIO would hold four bytes for each letter."""
    return (line[1] + "\n" for line in re.finditer(r"(?!\Z)([^\r\n]*)(?:\r\n?|\n|\Z)", text))


def _check_size(text: str, separator: str) -> None:
    """Count the cells before any is built, as each takes some sixty bytes."""
    if sum(map(text.count, (separator, "\n", "\r"))) < MAX_CELLS:
        return
    count = 0
    for line in _lines(text):
        bare = re.sub(r'"[^"]*"', "x", line) if '"' in line else line
        if bare.strip(separator + " \n"):
            count += len(bare.split()) if separator == " " else bare.count(separator) + 1
            _check_cells(count)


def _check_cells(count: int) -> None:
    if count > MAX_CELLS:
        raise ValueError(f"the table is over the limit of {MAX_CELLS:,} cells. {LARGER_SAMPLES}")


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    if '"' in text:  # a comment's quotation marks quote no field
        text = re.sub(r'(?m)^(?:# |##|%[ "])[^\r\n]*', lambda line: line[0].replace('"', "'"), text)
    if '"' not in text:
        return _split_plain(text, separator)
    return _split_quoted(text, separator)


def _split_plain(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The usual case, several times faster."""
    untidy = re.compile(r"[^\t -~]| " if separator == "\t" else r"[^!-~]")
    for number, line in enumerate(re.split(r"\r\n?|\n", text), 1):
        row = re.findall(r"[^ \t]+", line) if separator == " " else line.split(separator)
        yield number, list(map(tidy, row)) if untidy.search(line) else row


def _split_quoted(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    lines = _lines(text)
    if separator == " ":
        lines = (line.strip() + "\n" for line in lines)
    # Spaces after a closing quote are padding; strict parsing would refuse them.
    mark = re.escape(separator)
    padded = re.compile(rf'(?:(?<=[^"{mark}\s])|(?<=[{mark} ]"))" +(?={mark}|$)')
    lines = (padded.sub('"', line) if '" ' in line else line for line in lines)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=True)
    line = 1
    try:
        for row in reader:
            yield line, [tidy(cell) for cell in row]
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"line {line} has an unbalanced quotation mark ({error}).") from None


def _find_separator(text: str) -> str:
    """The separator that cuts most of the first lines into the same number of fields."""
    lines = list(islice(filter(str.strip, _lines(text[: 2**22])), 600))
    # The commas and tabs of a preamble say nothing of the numbers below it.
    numeric = list(filter(_OF_NUMBERS.fullmatch, lines))
    share = sum(map(len, numeric)) / max(1, sum(map(len, lines)))
    lines = (numeric if len(numeric) > (3 if share > 1 / 3 else 20) else lines)[:200]
    bare = [re.sub(r'"[^"]*"', "", line) if '"' in line else line for line in lines]

    def agreement(separator: str) -> int:
        counts = Counter(line.count(separator) for line in bare if separator in line)
        return max(counts.values(), default=0)

    best = max(_SEPARATORS, key=agreement)
    if best == "," and all(re.fullmatch(r"\s*(-?\d+(,\d+)? +)+-?\d+,\d+\s*", b) for b in bare):
        return " "  # between numbers with decimal commas
    return best if sum(best in line for line in bare) >= min(2, len(bare)) else " "


def _collect(rows: Iterable[tuple[int, list[str]]]) -> dict[int, list[str]]:
    kept, width = {}, 0
    for line, row in rows:
        if any(row):
            kept[line] = row
            if len(row) > width or not line % 1024:
                width = max(width, len(row))
                _check_cells(len(kept) * width)
    _check_cells(len(kept) * width)
    return kept


def _workbook_rows(content: bytes, sheet: str | None) -> dict[int, list[str]]:
    openpyxl = require("openpyxl", "Reading xlsx", "xlsx")
    found = {}
    try:
        with warnings.catch_warnings():
            # These are about styles and extensions, which hold no values.
            warnings.filterwarnings("ignore", module="openpyxl")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                if page.title == sheet or (sheet is None and page.sheet_state == "visible"):
                    page.reset_dimensions()  # some writers record a wrong extent
                    rows = (_workbook_row(row) for row in page.iter_rows(values_only=True))
                    found[page.title] = _collect(enumerate(rows, 1))
    except (zipfile.BadZipFile, KeyError, OSError, SyntaxError) as error:
        raise ValueError(f"this is not a readable xlsx workbook ({error}).") from None
    if sheet is not None:
        if sheet not in found:
            raise ValueError(f"there is no sheet {sheet!r}; the sheets are {book.sheetnames}.")
        return found[sheet]
    tables = [title for title, rows in found.items() if _holds_numbers(rows)]
    if len(tables) > 1:
        raise ValueError(f"the sheets {tables} all hold tables. Choose one with sheet=...")
    return found[tables[0]] if tables else max(found.values(), key=len, default={})


def _workbook_row(values: Iterable[object]) -> list[str]:
    row = [as_cell(value) for value in values]
    while row and not row[-1]:
        row.pop()
    return row


def as_cell(value: object) -> str:
    """The text of a value that a workbook or a DataFrame holds."""
    if isinstance(value, str):
        return tidy(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return StoredNumber(str(value).removesuffix(".0"))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else tidy(str(value))


def _holds_numbers(rows: dict[int, list[str]]) -> bool:
    """Tell a table from a sheet of notes."""
    numeric = re.compile(r"[-+]?\d[\d\s.,]*")
    counts = (sum(bool(numeric.fullmatch(cell)) for cell in row) for row in rows.values())
    return len(list(islice((n for n in counts if n > 1), 2))) == 2
