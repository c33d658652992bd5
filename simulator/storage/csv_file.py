"""Tables as CSV files, in which text stays text in spreadsheets and when read back."""

from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from scenarios.errors import InputError
from scenarios.files.atomic import replacing
from scenarios.files.csv_text import FORMULA_STARTS, text_cell

ROWS_AT_ONCE = 100_000
MOST_JOINED = 4096  # Neighbouring columns with no more pairs of values are joined.
# From 3.1 pandas reads floats exactly by default, and deprecates the option.
_PANDAS = tuple(map(int, pd.__version__.split(".")[:2]))
_EXACT_FLOATS: dict = {"float_precision": "round_trip"} if _PANDAS < (3, 1) else {}


def write_csv(frame: pd.DataFrame, path: Path) -> None:
    """Write `frame` atomically as UTF-8, without its index."""
    with replacing(Path(path)) as scratch:
        write_rows([frame], scratch)


def write_rows(frames: Sequence[pd.DataFrame], path: Path) -> None:
    """Write like frames as one table, for callers that rename files themselves."""
    with path.open("w", encoding="utf-8", errors="replace", newline="") as file:
        file.write(",".join(_cell(str(name)) for name in frames[0].columns) + "\n")
        cell = lru_cache(ROWS_AT_ONCE, typed=True)(_cell)
        for frame in frames:
            for start in range(0, len(frame), ROWS_AT_ONCE):
                file.write(_lines(frame.iloc[start : start + ROWS_AT_ONCE], cell))


def _lines(frame: pd.DataFrame, cell: Callable[[Any], str]) -> str:
    """Values repeat a great deal, so formatting each once beats `to_csv` manyfold."""
    pieces: list[tuple[np.ndarray, np.ndarray]] = []  # Each row's code, and the texts.
    for number, (_, column) in enumerate(frame.items(), 1):
        codes, values = pd.factorize(column)
        floats = column.dtype == float
        cells = _floats(values.to_numpy()) if floats else map(cell, values.tolist())
        # A missing value has the code -1.
        texts = np.array([*cells, ""], dtype=object)
        texts += "," if number < frame.shape[1] else "\n"
        if pieces and len(pieces[-1][1]) * len(texts) <= MOST_JOINED:
            earlier, before = pieces.pop()
            codes = earlier % len(before) * len(texts) + codes % len(texts)
            texts = np.add.outer(before, texts).ravel()
        pieces.append((codes, texts))
    rows = np.empty((len(frame), len(pieces)), dtype=object)
    for place, (codes, texts) in enumerate(pieces):
        rows[:, place] = texts[codes]
    return "".join(rows.ravel().tolist())


def _floats(values: np.ndarray) -> list[str]:
    """`repr` of each. Pydantic writes the same sooner, but for exponents and inf."""
    texts = to_json(values.tolist()).decode()[1:-1].split(",")[: len(values)]
    size = np.abs(values)
    for at in np.flatnonzero((size < 1e-4) | (size >= 1e15)).tolist():
        texts[at] = repr(float(values[at]))
    return texts


def _cell(value: object) -> str:
    if isinstance(value, int | float | np.number | np.bool_):
        return str(value)
    return text_cell(str(value))


def read_csv(
    path: Path,
    columns: Mapping[str, type] | None = None,
    optional: Collection[str] = (),
    *,
    packed: bool = False,
) -> pd.DataFrame:
    """Read what `write_csv` wrote.

    `columns` gives the type (str, float, int or bool) of each column that must be
    there, unless it is `optional`. Any other is read as text, since `007` or `NA` may
    be an id. With `packed`, text columns are categorical.
    """
    columns = columns or {}
    types: Any = defaultdict(lambda: str, columns)
    if packed:
        types.update({name: "category" for name in columns if columns[name] is str})
    try:
        frame = pd.read_csv(
            path,
            dtype=types,
            encoding="utf-8-sig",
            keep_default_na=False,
            na_values={name: [""] for name in columns if columns[name] is float},
            index_col=False,
            **_EXACT_FLOATS,
        )
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except (ValueError, OverflowError, TypeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{path}: the table is damaged: {cause}.") from error
    if missing := [name for name in columns if name not in (*frame.columns, *optional)]:
        raise InputError(f"{path}, line 1: no column is named {missing[0]!r}.")
    for name in frame.columns:
        if columns.get(name, str) is str:
            frame[name] = _restored(frame[name])
    return frame


def _restored(column: pd.Series) -> pd.Series:
    marked = {
        text: text[1:]
        for text in column.unique()
        if isinstance(text, str) and text[:1] == "'" and text[1:2] in FORMULA_STARTS
    }
    return column.map(lambda text: marked.get(text, text)) if marked else column
