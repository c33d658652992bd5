"""The cells of a delimited text file or a workbook, before any meaning is given."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import Any

from scenarios.errors import InputError
from scenarios.files.values import DecimalMark, clean_text
from scenarios.limits import MAX_FILE_BYTES, MAX_TABLE_COLUMNS, MAX_TABLE_ROWS

Row = tuple[int, list[Any]]

DELIMITERS = ",;\t|"
_LAST_SHEET_ROW = 2**20
_MERGED_DOWN = re.compile(r'mergeCell ref="([A-Z]+)([0-9]+):\1([0-9]+)"')


class Unreadable(str):
    """Stands for a cell whose value cannot be used, and says why."""


@dataclass(frozen=True)
class Grid:
    """Numbered rows, none empty. `mark` is the decimal mark, if the form implies it."""

    origin: str
    rows: Sequence[Row]
    title: str = ""
    mark: DecimalMark | None = None


def text_grid(text: str, origin: str, delimiter: str) -> Grid:
    """Split CSV or TSV text. A stray quote is refused, as it would swallow rows."""
    text = re.sub(f'" +(?=[{delimiter}\n]|$)', '"', text)
    rows = list(_filled(_split(text, origin, delimiter, strict=True), origin))
    return Grid(origin, rows, mark=None if delimiter == ";" else ".")


def first_rows(text: str, delimiter: str, count: int) -> Grid:
    """A lenient look at the start of text that may not have this delimiter."""
    rows: list[Row] = []
    with suppress(InputError):
        for number, cells in _split(text, "", delimiter, strict=False):
            if any(cells):
                rows.append((number, cells[:MAX_TABLE_COLUMNS]))
            if len(rows) == count or number > MAX_TABLE_ROWS:
                break
    return Grid("", rows)


def _split(text: str, origin: str, delimiter: str, *, strict: bool) -> Iterator[Row]:
    lines = io.StringIO(text)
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


def _filled(rows: Iterable[Row], origin: str) -> Iterator[Row]:
    count = 0
    for number, cells in rows:
        cells = [_tidy(cell) for cell in cells]
        while cells and cells[-1] == "":
            cells.pop()
        if not cells:
            continue
        count += 1
        if count > MAX_TABLE_ROWS or len(cells) > MAX_TABLE_COLUMNS:
            raise InputError(
                f"{origin}, row {number}: is over the limit of {MAX_TABLE_ROWS:,} "
                f"rows and {MAX_TABLE_COLUMNS} columns."
            )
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
        return Unreadable(
            "has been turned into a date; format it as text and retype it"
        )
    return "" if cell is None else cell


def workbook_grids(content: bytes, origin: str) -> list[Grid]:
    """A grid for each visible sheet of an xlsx file."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(_sheets(content, origin))
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file.
        cause = str(error).partition("\n")[0][:120] or type(error).__name__
        raise InputError(
            f"{origin}: is not a readable xlsx workbook ({cause}). "
            "Save it again as xlsx or CSV."
        ) from error


def _sheets(content: bytes, origin: str) -> Iterator[Grid]:
    from openpyxl import load_workbook

    members = zipfile.ZipFile(io.BytesIO(content)).infolist()
    if sum(member.file_size for member in members) > MAX_FILE_BYTES:
        raise InputError(
            f"{origin}: unpacked, is over the limit of {MAX_FILE_BYTES >> 20} MiB."
        )
    values, formulas = (
        load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
        for computed in (True, False)
    )
    for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        if sheet.sheet_state == "visible":
            place = f"{origin}, sheet {sheet.title!r}"
            rows = list(_filled(_sheet_rows(sheet, typed), place))
            yield Grid(place, rows, title=sheet.title)


def _sheet_rows(sheet: Any, typed: Any) -> Iterator[Row]:
    for view in (sheet, typed):
        view.reset_dimensions()  # Some writers record a wrong size.
    pairs = zip(sheet.iter_rows(), typed.iter_rows(values_only=True), strict=True)
    merges = _merged_columns(sheet)
    held: dict[int, tuple[int, Any]] = {}
    for number, (cells, entered) in enumerate(islice(pairs, _LAST_SHEET_ROW), 1):
        row = [_shown(*pair) for pair in zip(cells, entered, strict=True)]
        for column, (last, value) in held.items():
            if number <= last and row:
                row += [None] * (column + 1 - len(row))
                row[column] = value
        for column, last in merges.get(number, ()):
            if column < len(row):
                held[column] = last, row[column]
        yield number, row


def _merged_columns(sheet: Any) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column and last row of cells merged to share one value.

    openpyxl lists merged cells only in the mode that holds every cell in memory.
    """
    from openpyxl.utils import column_index_from_string

    with sheet._get_source() as source:
        ranges = _MERGED_DOWN.findall(source.read().decode(errors="replace"))
    merges: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in ranges:
        column = column_index_from_string(letters) - 1
        merges.setdefault(int(first), []).append((column, int(last)))
    return merges


def _shown(cell: Any, entered: Any) -> Any:
    if cell.value is None and entered is not None and cell.data_type == "n":
        return Unreadable(
            "is a formula with no saved result; open the workbook and save it again"
        )
    if cell.data_type == "e" and cell.value != "#N/A":
        return Unreadable(f"holds the error {cell.value}")
    if isinstance(cell.value, int) and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    return cell.value
