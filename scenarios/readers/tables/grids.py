"""The cells of a table before any meaning is given, and those of delimited text."""

import csv
import datetime
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from scenarios.errors import InputError
from scenarios.files.sizes import check_count, numbered_lines
from scenarios.files.values import PLAIN, DecimalMark, clean_text
from scenarios.limits import MAX_TABLE_COLUMNS, MAX_TABLE_ROWS

Row = tuple[int, list[Any]]

DELIMITERS = ",;\t|"
# Columns set apart by two spaces or more, whose values may hold one; or by any.
WIDE_SPACES, SPACES = "  ", " "
_SPACED = {
    WIDE_SPACES: re.compile(r"\S+(?: \S+)*"),
    SPACES: re.compile(r'"[^"]*"(?!\S)|\S+(?: [(\[][^\s()\[\]]*[)\]](?!\S))?'),
}
_NUMBER = re.compile(r"[-+\u2212]?[.,]?\d")
_TOTAL = re.compile(r"(grand )?totals?:?|sum", re.IGNORECASE)
_START = 2**20


class Unreadable(str):
    """Stands for a cell whose value cannot be used, and says why."""

    shown = ""


@dataclass(frozen=True)
class Grid:
    """Numbered rows, none empty. `mark` is the decimal mark, if the form implies it.

    In a `spaced` grid an empty cell leaves no trace, so a short row is in doubt.
    """

    origin: str
    rows: Sequence[Row]
    title: str = ""
    mark: DecimalMark | None = None
    spaced: bool = False
    hidden: bool = False
    stacked: bool = False


def text_grid(text: str, origin: str, delimiter: str) -> Grid:
    """Split CSV or TSV text. A stray quote is refused, as it would swallow rows."""
    if delimiter not in _SPACED:
        check_count(origin, "elements", text.count("\n") + text.count(delimiter))
        text = re.sub(f'" +(?=[{delimiter}\n]|$)', '"', text)
    rows = list(filled(_split(text, origin, delimiter, strict=True), origin))
    return Grid(
        origin,
        rows,
        mark=None if delimiter == ";" else ".",
        spaced=delimiter in _SPACED,
    )


def first_rows(text: str, delimiter: str, count: int) -> Grid:
    """A lenient look at the start of text that may not have this delimiter."""
    rows: list[Row] = []
    with suppress(InputError):
        for number, cells in _split(text[:_START], "", delimiter, strict=False):
            rows += filled([(number, cells[:MAX_TABLE_COLUMNS])], "")
            if len(rows) == count or number > MAX_TABLE_ROWS:
                break
    return Grid("", rows, spaced=delimiter in _SPACED)


def _split(text: str, origin: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    if delimiter in _SPACED:
        yield from _split_at_spaces(text, origin, _SPACED[delimiter])
        return
    lines = (match[0] for match in re.finditer(r".*\n|.+", text))
    reader = csv.reader(
        lines, delimiter=delimiter, skipinitialspace=True, strict=strict
    )
    line = 1
    try:
        for cells in reader:
            yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{origin}, row {line}: a quote is not closed, or is followed by more "
            f"text ({error})."
        ) from error


def _split_at_spaces(text: str, origin: str, cell: re.Pattern[str]) -> Iterator[Row]:
    for number, line in numbered_lines(text, origin):
        if line.startswith(("#", "%")):
            yield number, [f"# {line[1:]}"]
        else:
            found = islice(cell.finditer(line), MAX_TABLE_COLUMNS + 1)
            yield number, [match[0].strip('"') for match in found]


def over_limit(origin: str, row: int) -> InputError:
    return InputError(
        f"{origin}, row {row}: is over the limit of {MAX_TABLE_ROWS:,} "
        f"rows and {MAX_TABLE_COLUMNS} columns."
    )


def filled(rows: Iterable[Row], origin: str) -> Iterator[Row]:
    """The rows that hold something, tidied, without empty cells at their ends."""
    count = 0
    for number, cells in rows:
        cells = [_tidy(cell) for cell in cells]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        count += 1
        if count > MAX_TABLE_ROWS or len(cells) > MAX_TABLE_COLUMNS:
            raise over_limit(origin, number)
        yield number, cells


def _tidy(cell: Any) -> Any:
    if isinstance(cell, Unreadable):
        return cell
    if isinstance(cell, str):
        if match := re.fullmatch(r'="(.*)"', cell):  # How exports keep 007 as text.
            cell = match[1]
        return "\n".join(filter(None, map(clean_text, cell.split("\n"))))
    if isinstance(cell, float) and cell.is_integer():
        return int(cell)
    if cell in (datetime.time(1, 1), datetime.timedelta(hours=1, minutes=1)):
        return "1:1"  # The mode, which a spreadsheet takes for a time of day.
    if isinstance(cell, (datetime.date, datetime.time, datetime.timedelta)):
        date = Unreadable(
            "has been turned into a date; format it as text and retype it"
        )
        date.shown = str(cell)
        return date
    return "" if cell is None else cell


def is_number(cell: Any) -> bool:
    """Whether a cell starts as a number does; `10 Gbps` does, and so does `1st`."""
    if isinstance(cell, str):
        return _NUMBER.match(cell) is not None
    return not isinstance(cell, bool)


def is_aside(cells: list[Any]) -> bool:
    """A comment, a totals row or the rule under a Markdown header."""
    text = str(cells[0])
    if re.match(r"#(\s|$)", text) or (text.startswith("#") and len(cells) == 1):
        return True
    if _TOTAL.fullmatch(text):
        return cells[1:2] in ([], [""])
    return all(re.fullmatch(r"(:?-{3,}:?)?", str(cell)) for cell in cells)


def sums_up(rows: Sequence[Row]) -> bool:
    """Whether the last row is `Total`, and then the sum of the numbers above."""
    *above, last = (cells[:2] for _, cells in rows)
    if len(last) < 2 or not _TOTAL.fullmatch(str(last[0])):
        return False
    try:
        parts = (PLAIN.read(cell) for row in above for cell in row[1:] if cell != "")
        return math.isclose(sum(parts), PLAIN.read(last[1]))
    except ValueError:
        return False


def numbered(index: int) -> str:
    """The heading of a column that has none."""
    return f"column {index + 1}"
