"""The cells of an xlsx workbook, as they are shown."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from functools import lru_cache
from typing import Any

from scenarios.errors import InputError
from scenarios.files.sizes import check_count
from scenarios.limits import MAX_FILE_BYTES, MAX_TABLE_COLUMNS
from scenarios.readers.fields.records import Quantity
from scenarios.readers.tables.grids import Grid, Row, Unreadable, filled, over_limit

_MERGED_DOWN = re.compile(rb'mergeCell ref="([A-Z]{1,3})([0-9]+):\1([0-9]+)"')
# Digits, commas that each divide by 1,000, then a word: quoted, escaped or bare.
_WITH_WORD = re.compile(
    r'(?:\[[^]]*\])*[#0?,.]*[#0?](,*)((?:"[^"]*"|\\.|_.|[^"\\_#0?])+)'
)


def workbook_grids(content: bytes, origin: str) -> list[Grid]:
    """A grid for each sheet; a hidden one has its title alone."""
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

    archive = zipfile.ZipFile(io.BytesIO(content))
    if sum(member.file_size for member in archive.infolist()) > MAX_FILE_BYTES:
        raise InputError(
            f"{origin}: unpacked, is over the limit of {MAX_FILE_BYTES >> 20} MiB."
        )
    parts = (archive.read(name) for name in archive.namelist() if name.endswith("xml"))
    check_count(origin, "elements", sum(p.count(b"<") - p.count(b"</") for p in parts))
    book = load_workbook(io.BytesIO(content), read_only=True, data_only=True)
    for sheet in book.worksheets:
        place = f"{origin}, sheet {sheet.title!r}"
        hidden = sheet.sheet_state != "visible"
        rows = [] if hidden else list(filled(_sheet_rows(sheet, place), place))
        yield Grid(place, rows, title=sheet.title, hidden=hidden)


def _sheet_rows(sheet: Any, origin: str) -> Iterator[Row]:
    with sheet._get_source() as source:
        content = source.read()
    merges = _merged_columns(content)
    held: dict[int, tuple[int, Any]] = {}
    for number, values in _values(sheet, content):
        held = {column: kept for column, kept in held.items() if number <= kept[0]}
        values |= {column: value for column, (_, value) in held.items()}
        for column, last in merges.get(number, ()):
            if column in values:
                held[column] = last, values[column]
        if (width := max(values, default=0)) > MAX_TABLE_COLUMNS:
            raise over_limit(origin, number)
        yield number, [values.get(column) for column in range(1, width + 1)]


def _values(sheet: Any, content: bytes) -> Iterator[tuple[int, dict[int, Any]]]:
    """Each row's values by column.

    openpyxl's own rows are padded out to the last styled cell, and show either a
    formula or its result. Its parser lists only the cells that exist, and sees both.
    """
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet import _reader

    class Parser(_reader.WorkSheetParser):
        def parse_cell(self, element: Any) -> Any:
            cell = super().parse_cell(element)
            unsaved = cell["value"] is None and cell["data_type"] == "n"
            if unsaved and element.find(_reader.FORMULA_TAG) is not None:
                cell["value"] = Unreadable(
                    "is a formula with no saved result; open the workbook and save "
                    "it again"
                )
            return cell

    book = sheet.parent
    parser = Parser(
        io.BytesIO(content),
        sheet._shared_strings,
        data_only=True,
        epoch=book.epoch,
        date_formats=book._date_formats,
        timedelta_formats=book._timedelta_formats,
    )
    for number, cells in parser.parse():
        given = (cell for cell in cells if cell["value"] not in (None, ""))
        if cells:
            yield number, {c["column"]: _shown(ReadOnlyCell(sheet, **c)) for c in given}


def _merged_columns(content: bytes) -> dict[int, list[tuple[int, int]]]:
    """By first row, the column and last row of cells merged to share one value."""
    from openpyxl.utils import column_index_from_string

    merges: dict[int, list[tuple[int, int]]] = {}
    for letters, first, last in _MERGED_DOWN.findall(content):
        column = column_index_from_string(letters.decode())
        merges.setdefault(int(first), []).append((column, int(last)))
    return merges


def _shown(cell: Any) -> Any:
    value = cell.value
    if cell.data_type == "e" and value != "#N/A":
        return Unreadable(f"holds the error {value}")
    if isinstance(value, bool) or not isinstance(value, (int, float)):
        return value
    style = cell.number_format or ""
    if isinstance(value, int) and re.fullmatch("00+", style):
        return str(value).zfill(len(style))
    divisor, word = _word_in(style)
    return Quantity(value, value / divisor, word) if word else value


@lru_cache(maxsize=256)
def _word_in(number_format: str) -> tuple[int, str]:
    """What a format such as `0.0,, "Mbit/s"` divides by, and the word it adds."""
    match = _WITH_WORD.fullmatch(number_format.partition(";")[0])
    word = re.sub(r'\[[^]]*\]|_.|["\\]', "", match[2]).strip() if match else ""
    if match is None or not any(letter.isalpha() for letter in word):
        return 1, ""
    return 1000 ** len(match[1]), word
