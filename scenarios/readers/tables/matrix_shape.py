"""Telling a matrix from a table by its shape: square, and labelled alike or bare."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from scenarios.files.values import folded
from scenarios.limits import MAX_TABLE_COLUMNS
from scenarios.readers.fields.headings import Vocabulary
from scenarios.readers.fields.records import is_blank
from scenarios.readers.tables.grids import Grid, Row, Unreadable, is_aside, is_number

_USUAL = Vocabulary()
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_NOTHING = re.compile(r"0+([.,]0*)?(e[-+]0+)?|x|nan", re.IGNORECASE)


class Matrix(NamedTuple):
    """Rows of values in the order of `labels`, which are None where it has none.

    Of the columns that have no row, the `missing` hold numbers and `remarks` do not.
    """

    labels: list[str] | None
    rows: list[Row]
    title: str
    corner: str = ""
    missing: Sequence[str] = ()
    remarks: Sequence[str] = ()


def is_nothing(cell: Any) -> bool:
    """Whether a cell says that its pair has no link, or no traffic."""
    return is_blank(str(cell)) or _NOTHING.fullmatch(str(cell)) is not None


def _is_value(cell: Any) -> bool:
    return is_number(cell) or is_nothing(cell) or isinstance(cell, Unreadable)


def _key(cell: Any) -> str:
    return folded(str(cell))


def _is_cornered(top: list[Any], below: list[Any]) -> bool:
    """R, for one, writes no corner cell."""
    return len(below) <= len(top) or _key(top[0]) != _key(below[0])


def labelled_rows(rows: Sequence[Row], index: int) -> int:
    """How many rows under this one have most of its labels down their side."""
    top = rows[index][1]
    if len(top) < 2 or index + 2 >= len(rows):
        return 0
    cells = top[_is_cornered(top, rows[index + 1][1]) :]
    labels = [_key(cell) for cell in cells if not _TOTAL.fullmatch(str(cell))]
    body = [row for _, row in rows[index + 1 : index + 1 + len(labels)]]
    if 2 * len({_key(row[0]) for row in body}.intersection(labels)) <= max(
        len(labels), 2
    ):
        return 0
    values = [cell for row in body for cell in row[1:]]
    if 2 * sum(map(_is_value, values)) <= len(values):
        return 0
    # The first row of a bare symmetric matrix repeats its first column too.
    if all(map(_is_value, top)) and (str(top[0]) or not _count_up(labels)):
        return 0
    return len(body)


def _count_up(labels: list[str]) -> bool:
    counts = (range(first, first + len(labels)) for first in (0, 1))
    return any(labels == list(map(str, count)) for count in counts)


def find_matrix(grid: Grid, *, declared: bool) -> Matrix | None:
    """The grid as a matrix, under any titles. A small bare one may be an edge list."""
    if len(grid.rows) > 2 * MAX_TABLE_COLUMNS:
        return None
    rows = [
        (number, cells)
        for number, cells in grid.rows
        if not is_aside(cells)
        and not _TOTAL.fullmatch(str(cells[0]))
        and not (cells[0] == "" and set(cells[1:]) == {"-"})
    ]
    start = next((i for i, (_, cells) in enumerate(rows) if cells[1:]), len(rows))
    title, rows = str(rows[start - 1][1][0]) if start else "", rows[start:]
    if len(rows) < 2:
        return None
    # The labels may be down the right side, or under a row such as `From,To`.
    mirrored = [(number, [cells[-1], *cells[:-1]]) for number, cells in rows]
    for layout in (rows, mirrored, rows[1:]):
        if size := labelled_rows(layout, 0):
            alone = all(len(cells) == 1 for _, cells in layout[size + 1 :])
            return (
                _labelled(layout[0][1], layout[1 : size + 1], title) if alone else None
            )
    return _unlabelled(rows, title, declared=declared)


def _labelled(top: list[Any], rows: list[Row], title: str) -> Matrix:
    """The columns in the order of the rows, less any of totals or remarks."""
    cornered = _is_cornered(top, rows[0][1])
    heads = list(map(str, top[cornered:]))
    by_label = {key(row[1][0]): row for key in (_key, str) for row in rows}
    found = [by_label.get(head) or by_label.get(_key(head)) for head in heads]
    matched = ((column, row) for column, row in enumerate(found, 1) if row)
    kept = dict(sorted(matched, key=lambda pair: pair[1][0]))
    missing: list[str] = []
    remarks: list[str] = []
    for column, head in enumerate(heads, 1):
        if column not in kept and not _TOTAL.fullmatch(head):
            cells = (cell for _, row in rows for cell in row[column : column + 1])
            of_a_node = any(map(is_number, cells)) or len(kept) < len(rows)
            (missing if of_a_node else remarks).append(head)
    body = [
        (number, _reordered(row, list(kept)) + row[len(heads) + 1 :])
        for number, row in kept.values()
    ]
    labels = [str(row[0]) for _, row in kept.values()]
    return Matrix(labels, body, title, str(top[0]) * cornered, missing, remarks)


def _reordered(row: list[Any], columns: list[int]) -> list[Any]:
    """A short row stays short: between spaces, that shows a missing value."""
    cells = [row[column] if column < len(row) else None for column in columns]
    while cells and cells[-1] is None:
        cells.pop()
    return ["" if cell is None else cell for cell in cells]


def _unlabelled(rows: list[Row], title: str, *, declared: bool) -> Matrix | None:
    """A square of numbers, perhaps under one row that names its columns."""
    size = max(len(cells) for _, cells in rows)
    body, top = rows[-size:], rows[0][1]
    headed = len(rows) == size + 1 and len(top) == size
    if len(rows) != size + headed or not all(_is_value(c) for _, r in body for c in r):
        return None
    if headed and any(
        len(str(c)) > 1 and _USUAL.recognise(str(c), "link") for c in top
    ):
        return None
    diagonal = [cells[i] for i, (_, cells) in enumerate(body) if i < len(cells)]
    if not all(map(is_nothing, diagonal)) and (headed or (size < 4 and not declared)):
        return None
    return Matrix(list(map(str, top)) if headed else None, body, title)
