"""Which way a table lies, when the caller does not say."""

import re

import numpy as np
import pandas as pd

from .._checks import warn
from . import cells, dates, evidence, headers
from .columns import Column, called, pick, trimmed, with_dates
from .positions import is_position
from .table import Table

_SPECTRAL = re.compile(
    r"wave|wellen|longueur|longitud de|lambda|λ|shift|freq|energy|theta|θ|m/z"
    r"|\b(wl|nm|mz|ppm|hz|[uµμ]m|cm\W?-1|1/cm)\b",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(time|zeit|temps|tiempo|t|cycles?|sec(ond)?s?|min(ute)?s?)(\b|_)", re.IGNORECASE
)
_NAMING = re.compile(
    r"(\b|_)(id|no|nr|number|name|index|row|sample|subject|patient|label|class|obs|case|code)(\b|_)",
    re.IGNORECASE,
)
_SEEN = 400  # rows and columns are enough to judge by


def argument_column(table: Table, dim: str | None) -> Column | None:
    """The column that holds the argument, or None if there is a curve per row."""
    named = [
        column for column in called(table.columns, dim) if column.title or not table.header_line
    ]
    if named and dim:
        return named[0]
    columns = [column for column in table.columns if not column.is_row_index]
    if (series := series_argument(table)) is not None:
        return series
    pair = len(columns) == 2 and not any(column.is_text for column in columns)
    if pair and not table.header_line and len(columns[0].cells) >= evidence.ENOUGH:
        warn(
            "The table is read as curves of two points, since its first column is not in order. If "
            'it is one curve, give layout="columns".'
        )
    described = table.named(columns)
    try:
        titles = headers.header_positions(table.without(described))
    except ValueError:
        titles = {}
    if not titles and (by_name := _named_as_argument(columns)) is not None:
        return by_name
    if _is_axis(table.columns[0]) and not (columns and _is_ordered(columns[0]) and not titles):
        columns = table.columns
    if len(columns) < 2 or not _is_ordered(first := trimmed(with_dates(columns[0], columns)[0])):
        return None
    if columns[0] in described or _NAMING.search(re.sub("(?<=[a-z])ID", " id", first.title)):
        return None
    rest = [column for column in columns[1:] if not column.is_text and column not in described]
    if not rest:
        return None
    order = _Order(first, columns[0], rest[:_SEEN])
    if not table.header_line:
        in_columns = _lies_down_without_header(first, order)
    elif not titles:
        likely = order.enough and (first.is_text or order.down < 0.5 or len(rest) == 1)
        in_columns = likely or (first.is_index and first.is_text)
    else:
        labels = [
            c for c in columns[1:] if (c.is_text or c in described) and c.number not in titles
        ]
        doubtful = _is_spectral(first) or not labels
        doubtful &= first.number not in titles and all(map(cells.is_number, titles.values()))
        plain = all(titles.get(column.number, column.title) == column.title for column in columns)
        in_columns = doubtful and _lies_down(first, order, list(titles.values()), plain)
    return columns[0] if in_columns else None


class _Order:
    """How alike neighbouring values are, across the rows and down the columns."""

    def __init__(self, first: Column, whole: Column, rest: list[Column]) -> None:
        # An even spread of rows is still in order, and a long curve's noise hides that less.
        rows = slice(0, None, len(whole.cells) // _SEEN + 1)
        self.first = cells.loose_numbers(whole.cells[rows])
        self.values = values = np.array([cells.loose_numbers(c.cells[rows]) for c in rest]).T
        self.across, self.down = across, down = (
            evidence.roughness(values),
            evidence.roughness(values.T),
        )
        self.enough = len(first.cells) >= evidence.ENOUGH
        gradual = self.enough and (_is_spectral(first) or evidence.changes_gradually(values.T))
        self.smooth_down = gradual and down < 0.5
        self.smoother_down = gradual and down < min(0.3, across / 5)
        # Spectra that were taken during a reaction are smooth both ways.
        smooth_across = across < 0.3 and evidence.changes_gradually(values)
        self.may_be_down = (
            self.smooth_down and down < across and not (smooth_across or first.is_text)
        )


def _lies_down_without_header(first: Column, order: _Order) -> bool:
    width = order.values.shape[1]
    if first.is_text:  # days beside their hours, or beside a few stations
        if order.enough and width < evidence.ENOUGH:
            _warn_of_both(first, "row")
        return False
    if width > 1 and evidence.goes_on(order.first, order.values):
        return False
    down = order.smoother_down or (order.smooth_down and 5 * width < len(first.cells))
    if order.across < 0.5 if down else order.may_be_down:
        _warn_of_both(first, "column" if down else "row")
    return down


def _lies_down(first: Column, order: _Order, titles: list[str], plain: bool) -> bool:
    """Whether a header of numbers, `plain` or as in s1 and s2, names curves and no positions."""
    spectral = order.enough and _is_spectral(first)
    row_numbers = first.is_row_index or (plain and headers.is_counting(_numbers(first)))
    if headers.is_counting(cells.loose_numbers(titles)) and not row_numbers:
        rough_across = order.across > (0.35 if _TIME.match(first.title) else 0.5)
        if spectral or (order.smoother_down and rough_across):
            return True
        if len(titles) >= evidence.ENOUGH and order.across < min(0.35, order.down / 2):
            return False
        raise ValueError(
            f"the header may number the points or the curves, since column {first.name!r} could "
            'be the argument too. Give layout="rows" for a curve per row, or layout="columns".'
        )
    only_down = order.smoother_down and order.across > 0.5
    if only_down or order.may_be_down or spectral:
        _warn_of_both(first, "column" if only_down and spectral else "row")
    return only_down and spectral


def _is_axis(index: Column) -> bool:
    """What pandas writes without a title may be wavelengths, and no numbers of rows."""
    numbers = _numbers(index) if index.is_row_index else np.zeros(0)
    return len(numbers) > 2 and evidence.is_even(numbers) and abs(numbers[1] - numbers[0]) > 1


def _is_spectral(column: Column) -> bool:
    return bool(_SPECTRAL.search(column.title.replace("_", " ")))


def _named_as_argument(columns: list[Column]) -> Column | None:
    """Where the header holds no positions, the ordered column with the name of an argument."""
    ends = list(dict.fromkeys([*columns[:3], *columns[-1:]]))
    named = [c for c in ends if _is_spectral(c)] + [c for c in ends if _TIME.match(c.title)]
    named += [c for c in ends if re.match("(?i)date|cycle", c.title)]
    enough = [column for column in named if len(column.cells) >= evidence.ENOUGH]
    return next((c for c in enough if _is_ordered(trimmed(with_dates(c, columns)[0]))), None)


def _warn_of_both(first: Column, taken: str) -> None:
    warn(
        f"The table is read as a curve per {taken}, but it could lie either way, since its column "
        f'{first.name!r} is in order. Give layout="rows" or layout="columns".'
    )


def series_argument(table: Table) -> Column | None:
    """The column of positions, if the table is nothing but positions beside their values."""
    columns = [column for column in table.columns if not column.is_row_index]
    if len(columns) == 3:
        argument, others = with_dates(columns[0], columns)
        return columns[0] if len(others) == 1 and not others[0].is_text else None
    if len(columns) != 2:
        return None
    few = len(columns[0].cells) < evidence.ENOUGH
    numbered = len({re.sub(r"\d+", "", column.title) for column in columns}) == 1  # x1 and x2
    placed = any(is_position(column.title) for column in columns)
    counted = [column.title for column in columns] == ["0", "1"]  # by pandas
    if (placed and not counted) or (numbered and few and table.header_line):
        return None
    argument, measured = columns[::-1] if columns[1].is_text else columns
    first = trimmed(argument).cells[0]
    if measured.is_text or not (_is_position(first) or dates.month(first) or dates.weekday(first)):
        return None
    if trimmed(argument).is_text:
        return argument
    ordered = _is_ordered(trimmed(argument))
    return argument if ordered and (table.header_line or len(argument.cells) > 3) else None


def naming_column(table: Table, argument: Column) -> Column | None:
    """Where the positions come round again, the column that tells the curves apart."""
    others = [c for c in table.columns if c is not argument and not c.is_row_index]
    position = cells.codes(with_dates(argument, table.columns)[0].cells)
    if 2 * position.max() >= len(position) or len(others) < 2:
        return None
    found = []
    for column in others:
        curve = cells.codes(column.cells)
        if 2 * curve.max() < len(curve) and pd.Index(curve * len(curve) + position).is_unique:
            found.append((column, curve))
    agree = found and all(np.array_equal(curve, found[0][1]) for _, curve in found)
    return found[0][0] if agree else None


def given_argument(table: Table, dim: str | None) -> Column:
    """The column of positions in a table that is known to have a curve per column."""
    if dim and (named := called(table.columns, dim)):
        return named[0]
    first, series = table.columns[0], series_argument(table)
    if series is not None and (series.is_text or not first.is_row_index):  # the index may be meant
        return series
    if not first.title or (not dim and not first.is_row_index and _is_ordered(trimmed(first))):
        return first
    return pick(table.columns, dim, "dim", "the argument")


def _is_position(cell: str) -> bool:
    return is_position(cell) or dates.looks_dated(cell)


def _numbers(column: Column) -> np.ndarray:
    return cells.loose_numbers(column.cells)


def _is_ordered(column: Column) -> bool:
    if len(column.cells) < 2:
        return False
    if not column.is_text:
        numbers = _numbers(column)  # a damaged position is named later
        return np.isnan(numbers).mean() < 0.1 and evidence.is_nearly_monotonic(
            numbers[~np.isnan(numbers)]
        )
    texts = list(column.cells[:_SEEN])
    return all(map(_is_position, texts[:3])) and len(set(texts)) > 0.9 * len(texts)
