"""A file to rows of trimmed text, whatever its encoding, its delimiter or its sheet."""

import codecs
import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from aldar_sim.errors import InputError, suggest
from aldar_sim.market.files.dates import is_date
from aldar_sim.market.files.numbers import Stored, is_number
from aldar_sim.market.files.words import KNOWN_WORDS, words_in

MAX_BYTES = 50_000_000
MAX_LINES = 1_000_000
MAX_COLUMNS = 5_000
_TOO_LARGE = (
    f"The file is past the limit of {MAX_BYTES // 10**6} MB (unpacked, for a workbook), {MAX_LINES:,} lines "
    f"or {MAX_COLUMNS:,} columns. Save only the dates and the column that you need."
)

# UTF-32 comes first because its mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1254", "gb18030", "cp932", "cp949", "cp950", "mac_roman")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u202a-\u202e\x1a]")
_ONE_COLUMN = "\0"  # a delimiter that no text contains
_DELIMITERS = (_ONE_COLUMN, "\t", ";", "|", ",", " ")


class Row(NamedTuple):
    line: int
    cells: list[str]

    def at(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


class Grid(NamedTuple):
    rows: list[Row]  # blank ones left out
    delimiter: str = ""


def read_grid(
    path: Path, encoding: str | None, sheet: str | int | None, notes: list[str], delimiters: Sequence[str] = _DELIMITERS
) -> Grid:
    content = _read_bytes(path)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError("This is an old .xls workbook, or one with a password. Save it as .xlsx or CSV.")
    if content.startswith(b"PK\x03\x04"):
        return Grid(_sheet_rows(content, sheet, notes))
    if sheet is not None:
        raise InputError("--sheet is for .xlsx workbooks, and this is not one.")
    return _text_grid(_decode(content, encoding, notes), delimiters)


def _read_bytes(path: Path) -> bytes:
    if path.is_dir():
        raise InputError("This is a folder. Name a file in it.")
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except FileNotFoundError:
        raise InputError("There is no such file.") from None
    except OSError as error:
        raise InputError(f"The file cannot be read: {error.strerror}.") from None
    if len(content) > MAX_BYTES:
        raise InputError(_TOO_LARGE)
    return content


def _decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if content.startswith(mark)), None)
    name = encoding or marked or _guess_encoding(content)
    try:
        text = content.decode(name)
    except LookupError:
        raise InputError(f"--encoding '{name}' is unknown. Try utf-8, cp1252 or gb18030.") from None
    except UnicodeError as error:
        raise InputError(f"The file is not {name} text ({error}). Give its --encoding.") from None
    if _CONTROL.search(text):
        raise InputError("The file is binary, not text. Save it as CSV or .xlsx, or give its --encoding.")
    if not (encoding or marked or name == "utf-8"):
        notes.append(f"Guessed the encoding {name}; --encoding changes it.")
    return _INVISIBLE.sub("", text)


def _guess_encoding(content: bytes) -> str:
    head = content[:4000]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 4:
            return name
    with suppress(UnicodeError):
        content.decode()
        return "utf-8"
    # Digits are the same in every code page, so a wrong guess can garble a name but not a value.
    recognised = {}
    for name in _CODE_PAGES:
        with suppress(UnicodeError):
            text = content.decode(name)[:4000]
            foreign = {word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()}
            known = [word for word in foreign if KNOWN_WORDS.issuperset(words_in(word))]
            numbers = [cell for cell in re.split(r'[;\t"\r\n]', text) if is_number(cell)]
            recognised[name] = sum(len(word) for word in known if len(word) > 1 or word in "年月日년월일")
            recognised[name] += len(numbers)
    return max(recognised, key=recognised.__getitem__)


def _text_grid(text: str, delimiters: Sequence[str]) -> Grid:
    if text.lstrip().lower().startswith(("<!doctype", "<html", "<?xml", "<table", "{", "[{", "%pdf")):
        raise InputError("This is a web page, XML, JSON or PDF, not a table. Download it as CSV or .xlsx.")
    text = re.sub(r"\r\r?\n|\r", "\n", text)
    if text.count("\n") > MAX_LINES:
        raise InputError(_TOO_LARGE)
    lines = io.StringIO(text).readlines()
    if declared := re.match(r'"?sep=([^\w\n"])', text, re.IGNORECASE):
        delimiter, lines[0] = declared[1], "\n"
    else:
        delimiter = _guess_delimiter(lines, delimiters)
    return Grid(list(_split(lines, delimiter)), delimiter)


def _guess_delimiter(lines: list[str], delimiters: Sequence[str]) -> str:
    """The one that leaves the most text in cells that are numbers or dates."""
    sample = [line[:2000] for line in islice(filter(str.strip, lines), 150)]

    def understood(delimiter: str) -> int:
        rows = [_cells(line, delimiter) for line in sample]
        sizes = [sum(len(cell) for cell in row if is_number(cell) or is_date(cell)) for row in rows]
        widths = [len(row) for row, size in zip(rows, sizes, strict=True) if size]
        splits_only_titles = delimiter != _ONE_COLUMN and mode(widths or [1]) == 1
        return 0 if splits_only_titles else sum(sizes)

    best = max(delimiters, key=understood)
    return "," if best == _ONE_COLUMN and _comma_separates(sample) else best


def _comma_separates(sample: list[str]) -> bool:
    """Whether lines such as 1,100.5 are two cells, as a heading or a column of row numbers shows."""
    rows = [_cells(line, ",") for line in sample]
    first = next((place for place, row in enumerate(rows) if row and is_number(row[-1])), 0)
    if first and len(rows[first - 1]) == len(rows[first]) > 1 and ", " not in sample[first - 1]:
        return True
    leads = [row[0] for row in rows[first:] if len(row) == 2 and row[0].isdecimal() and len(row[0]) < 20]
    counting = all(int(after) - int(before) == 1 for before, after in pairwise(leads))
    return len(leads) > 2 and (all(map(is_date, leads)) or (counting and int(leads[0]) <= 1))


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _split(lines: list[str], delimiter: str) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if len(cells) > MAX_COLUMNS:
                raise InputError(_TOO_LARGE)
            # A quoted cell may span lines, but a stray quote must not swallow rows of data.
            for swallowed in lines[line : reader.line_num]:
                if any(map(is_number, _cells(swallowed, delimiter))):
                    raise csv.Error
            if any(trimmed := [cell.strip() for cell in cells]):
                yield Row(line, trimmed)
            line = reader.line_num + 1
    except csv.Error:
        raise InputError(f"Line {line}: a quote is not closed, or a cell is far too long.") from None


def _sheet_rows(content: bytes, sheet: str | int | None, notes: list[str]) -> list[Row]:
    import openpyxl  # slow to import, and most files are text

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise InputError(_TOO_LARGE)
        with warnings.catch_warnings(action="ignore"):  # about styles, which do not matter here
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            for page in book.worksheets:
                page.reset_dimensions()  # some programs declare too small a range
            sheets = {page.title: _stored_rows(page.values) for page in book.worksheets}
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError("This is an archive or a damaged workbook. Save it as .xlsx or CSV.") from error
    title = _choose_sheet(sheets, sheet)
    if len(sheets) > 1:
        notes.append(f"Read the sheet '{title}'.")
    return sheets[title]


def _stored_rows(values: Iterable[tuple[object, ...]]) -> list[Row]:
    def text(value: object) -> str:
        if type(value) in (int, float):
            return Stored(value)
        return "" if value is None else _INVISIBLE.sub("", str(value)).strip()

    rows = (Row(line, [text(value) for value in row]) for line, row in enumerate(values, start=1))
    return [row for row in rows if any(row.cells)]


def _choose_sheet(sheets: dict[str, list[Row]], wanted: str | int | None) -> str:
    if wanted is not None:
        by_number = {str(number): title for number, title in enumerate(sheets, start=1)}
        by_name = {title.strip().casefold(): title for title in sheets}
        if title := (by_number | by_name).get(str(wanted).strip().casefold()):
            return title
        raise InputError(f"--sheet '{wanted}' is not in the workbook. {suggest(wanted, sheets)}")
    with_data = [title for title, rows in sheets.items() if sum(any(map(is_number, r.cells)) for r in rows[:1000]) > 2]
    if len(with_data) > 1:
        raise InputError(f"Several sheets hold numbers: {', '.join(with_data)}. Choose one with --sheet.")
    return with_data[0] if with_data else max(sheets, key=lambda title: len(sheets[title]))
