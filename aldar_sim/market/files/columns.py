"""Which column holds the dates, which the series, and which tells several tickers apart."""

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Literal

from aldar_sim.errors import InputError, suggest
from aldar_sim.market.files import words
from aldar_sim.market.files.dates import is_date
from aldar_sim.market.files.table import Column

Kind = Literal["prices", "returns"]

_TIME_OF_DAY = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[AP]M)?", re.IGNORECASE)
_DATE_LIKE = re.compile(r"\b\d\d?\b\D+\b\d{4}\b|\b\d{4}\b\D+\d\d?\b")
_EXCEL_SERIAL = re.compile(r"[2-5]\d{4}")
_ADJUSTED, _CLOSE, _LAST, _PRICE, _NO_PRICE = range(5)


def kind_named(heading: str) -> Kind | None:
    """What a heading says that its column holds."""
    if words.RETURN.is_in(heading):
        return "returns"
    return None if _price_rank(heading) == _NO_PRICE else "prices"


def choose_dates(columns: Sequence[Column], wanted: str | int | None) -> tuple[list[Column], list[str]]:
    """The columns that make up the dates, if there are any, and each row's date as text."""
    if wanted == "none":
        return [], []
    if wanted is not None:
        matches = _named(columns, wanted)
        if not matches:
            raise _unknown("--date-column", wanted, columns)
        dates = matches[0]
    elif parts := _calendar_parts(columns):
        return parts, ["-".join(cells) for cells in zip(*(part.cells for part in parts), strict=True)]
    elif found := _date_columns(columns):
        dates = found[0]
    else:
        return [], []
    clock = next((column for column in columns if column.mostly(_TIME_OF_DAY.fullmatch)), None)
    if clock is None or ":" in dates.cells[0]:
        return [dates], dates.cells
    return [dates, clock], [f"{day} {time}".strip() for day, time in zip(dates.cells, clock.cells, strict=True)]


def choose_values(
    columns: Sequence[Column], dates: Sequence[Column], wanted: str | int | None, kind: Kind | None
) -> Column:
    """The column asked for; or else the best-named price, or returns; or else the only numbers."""
    pool = list(columns) if wanted is None else _named(columns, wanted)
    if wanted is not None and not pool:
        raise _unknown("--column", wanted, columns)
    taken = {column.position for column in dates}
    pool = [column for column in pool if column.position not in taken]
    if wanted is not None and not pool:
        raise InputError(f"--column '{wanted}' holds the dates. Name the column of prices or returns.")
    if wanted is not None and len(pool) == 1:
        return pool[0]

    with_digits = [column for column in pool if any(re.search(r"\d", cell) for cell in column.sample)]
    numeric = [column for column in pool if column.holds_numbers]
    numeric = [column for column in numeric if not _numbers_rows(column)] or numeric
    top_rank = min((_price_rank(column.heading) for column in with_digits), default=_NO_PRICE)
    prices = [column for column in with_digits if _price_rank(column.heading) == top_rank != _NO_PRICE]
    returns = [column for column in with_digits if kind_named(column.heading) == "returns"]
    unnamed = [column for column in numeric if not words.VOLUME.is_in(column.heading)]
    # An empty close must not leave the choice to the open.
    unnamed += [column for column in pool if kind_named(column.heading) and column not in with_digits]
    best = (returns or unnamed) if kind == "returns" else (prices or returns or unnamed)
    if len(best) == 1:
        return best[0]
    if not (best or numeric):
        raise InputError("No column of numbers was found beside the dates.")
    listed = ", ".join(f"{column.position + 1} '{full_name(column, columns)}'" for column in (best or numeric)[:20])
    raise InputError(f"It is not clear which column holds the series: {listed}. Choose one with --column.")


def full_name(column: Column, columns: Sequence[Column]) -> str:
    """The heading, with the ticker above or below it if other columns have the same heading."""
    if sum(other.heading == column.heading for other in columns) == 1:
        return column.name
    return " ".join(filter(None, [column.heading, *column.other_headings])) or column.name


def keep_one_ticker(
    columns: list[Column], dates: Sequence[str], wanted: str | int | None
) -> tuple[list[Column], str | None]:
    """Where rows of several tickers are stacked, the rows of the `wanted` one, and its name."""
    repeats = len(set(dates)) < 0.75 * len(dates)
    for column in columns:
        is_named = words.TICKER.is_all_of(column.heading)
        if not (is_named or (repeats and not column.holds_numbers and not column.mostly(is_date))):
            continue
        tickers = list(dict.fromkeys(filter(None, column.cells)))
        tells_apart = len(set(zip(dates, column.cells, strict=False))) == len(dates) > 2 * len(tickers)
        if len(tickers) < 2 or not (is_named or tells_apart):
            continue
        ticker = next((ticker for ticker in tickers if _key(ticker) == _key(str(wanted))), None)
        if wanted is None or ticker is None:
            line = column.rows[column.cells.index(tickers[1])].line
            raise InputError(
                f"Line {line}: '{column.name}' holds several tickers ({', '.join(tickers[:10])}). "
                f"Choose one, as in --column {tickers[0]}, or save its rows alone."
            )
        rows = [row for row in column.rows if row.at(column.position) == ticker]
        return [replace(column, rows=rows) for column in columns], ticker
    return columns, None


def _price_rank(heading: str) -> int:
    if any(meaning.is_in(heading) for meaning in (words.NOT_CLOSE, words.VOLUME, words.RETURN)) or "%" in heading:
        return _NO_PRICE
    meanings = {_CLOSE: words.CLOSE, _LAST: words.LAST, _PRICE: words.PRICE}
    rank = next((rank for rank, meaning in meanings.items() if meaning.is_in(heading)), _NO_PRICE)
    # quantmod calls the adjusted close just AAPL.Adjusted.
    if words.ADJUSTED.is_in(heading) and (rank != _NO_PRICE or heading.lower().endswith("adjusted")):
        return _ADJUSTED
    return rank


def _date_columns(columns: Sequence[Column]) -> list[Column]:
    """The columns that may hold the dates, the likeliest first."""
    headed = [column for column in columns if column.sample and _is_headed_as_dates(column)]
    if spelled := [column for column in columns if column.mostly(is_date)]:
        # The rows' own dates vary more than, say, the date of the next dividend.
        return sorted(spelled, key=lambda column: (-len(set(column.sample)), column not in headed))
    if len(columns) == 1:
        return []
    # Dates in an unknown spelling are picked too, and then refused: the rows may be newest first.
    suspects = [column for column in columns if not column.holds_numbers and column.mostly(_DATE_LIKE.search)]
    if columns[0].mostly(_EXCEL_SERIAL.fullmatch) and _numbers_rows(columns[0]):
        suspects.append(columns[0])
    return [column for column in headed + suspects if not (_counts_up(column) or column.mostly(_TIME_OF_DAY.fullmatch))]


def _is_headed_as_dates(column: Column) -> bool:
    by_heading = words.DATE.is_in(column.heading) and not kind_named(column.heading)
    return by_heading or any(map(words.DATE.is_all_of, column.other_headings))


def _calendar_parts(columns: Sequence[Column]) -> list[Column]:
    by_heading = {column.heading.lower(): column for column in columns}
    if {"year", "month"} <= by_heading.keys() and not any(column.mostly(is_date) for column in columns):
        return [by_heading[part] for part in ("year", "month", "day") if part in by_heading]
    return []


def _counts_up(column: Column) -> bool:
    """Whether the cells go 0, 1, 2, ... or 1, 2, 3, ..."""
    cells = column.cells[:30]
    return any(cells == [str(first + step) for step in range(len(cells))] for first in (0, 1))


def _numbers_rows(column: Column) -> bool:
    """Whether this is the index that R and pandas write, which has gaps once rows are filtered."""
    is_unnamed = not words.words_in(column.heading) or words.ROW_NUMBER.is_all_of(column.heading)
    if column.position == 0 and is_unnamed and all(cell.isdecimal() for cell in column.sample):
        steps = [abs(int(after) - int(before)) for before, after in pairwise(column.sample[:30])]
        return all(steps) and steps.count(1) > 0.7 * len(steps)
    return _counts_up(column)


def _key(name: str) -> str:
    return re.sub(r"[\s_.]", "", words.fold(name))


def _named(columns: Sequence[Column], wanted: str | int) -> list[Column]:
    """Columns by heading, however padded or cased; by heading and ticker; by ticker; or by number."""
    key = _key(str(wanted))
    by_number = [column for column in columns if str(column.position + 1) == key]
    if isinstance(wanted, int):
        return by_number
    return (
        [column for column in columns if column.heading == wanted]
        or [column for column in columns if _key(column.name) == key]
        or [column for column in columns if _key(column.heading + "".join(column.other_headings)) == key]
        or [column for column in columns if key in map(_key, filter(None, column.other_headings))]
        or by_number
    )


def _unknown(option: str, wanted: str | int, columns: Sequence[Column]) -> InputError:
    cure = suggest(wanted, (full_name(column, columns) for column in columns))
    return InputError(f"{option} '{wanted}' is not among the {len(columns)} columns. {cure}")
