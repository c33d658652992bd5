"""Ids and numbers as people type them: `2.5G`, `60 ms`, `1 050,5 km`, `007`."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Literal

from scenarios.limits import MAX_ID_LENGTH, MAX_NUMBER, MIN_MBPS

DecimalMark = Literal[".", ","]

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))
_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
_QUANTITY = re.compile(
    r"([-+]?)((?:[0-9]|[.,][0-9])(?:[0-9.,']| (?=[0-9]))*)([eE][-+]?[0-9]{1,3})? ?(.*)"
)
_WHOLE = re.compile(r"[0-9]{1,15}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}(?:[.,' ][0-9]{2,3})*[.,' ][0-9]{3}")
_LINE_RATE = re.compile(r"\b(OC|STM)[- ]?([1-9][0-9]{0,3})c?\b", re.IGNORECASE)
_EITHER_MARK = re.compile(r"[1-9][0-9]{0,2}[.,][0-9]{3}")


def clean_text(text: str) -> str:
    """One spelling for text that looks the same: composed accents, single spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def folded(text: str) -> str:
    """What is left of a name without its case, accents and letter widths."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return re.sub("[\u0300-\u036f]", "", letters)


def read_id(value: object) -> str:
    """An id is text, even when it was typed as a number."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, (str, int, float)):
        raise ValueError("must be a name" + (", not empty" if value is None else ""))
    text = clean_text(str(value))
    if not text:
        raise ValueError("must be a name, not empty")
    if len(text) > MAX_ID_LENGTH:
        raise ValueError(f"is longer than the limit of {MAX_ID_LENGTH} characters")
    if not text.isprintable() and any(
        unicodedata.category(letter) in ("Cc", "Cs") for letter in text
    ):
        raise ValueError(f"{text!r} holds a control character")
    return text


@dataclass(frozen=True)
class Unit:
    """A field's own unit, and how many of it each other spelling is."""

    name: str
    factors: Mapping[str, str]

    def factor(self, spelling: str) -> Decimal | None:
        if self.name == "Mbit/s" and re.fullmatch(r"[kKMGT]?B(/s|ps)", spelling):
            return None  # Bytes, or bits carelessly typed: a factor of eight at stake.
        found = self.factors.get(spelling.casefold().replace(" ", "").rstrip("."))
        return None if found is None else Decimal(found)

    def read(
        self, value: object, mark: DecimalMark | None = ".", bare: str | None = None
    ) -> float:
        """A finite number in this unit; `bare` is the unit of one that names none.

        `mark` is the decimal mark of the file, or None where that is not known.
        """
        if isinstance(value, bool) or not isinstance(value, (str, int, float)):
            raise ValueError("must be a number")
        if isinstance(value, str) or bare:
            value = self._parse(clean_text(str(value)), mark, bare)
        if isinstance(value, float) and not math.isfinite(value):
            raise ValueError(f"must be a finite number, not {value}")
        if abs(value) > MAX_NUMBER:
            raise ValueError(f"is over the limit of {MAX_NUMBER:g}")
        if self is MBPS and 0 < value < MIN_MBPS:
            raise ValueError(f"is under the limit of {MIN_MBPS:g} Mbit/s")
        return value

    def _parse(self, text: str, mark: DecimalMark | None, bare: str | None) -> float:
        if not bare and _WHOLE.fullmatch(text):
            return float(text)
        if self is MBPS and _LINE_RATE.fullmatch(text):
            return line_rate_mbps(text) or 0
        plain = (
            text.translate(_FULL_WIDTH).replace("\u2212", "-").replace("\u2019", "'")
        )
        match = _QUANTITY.fullmatch(plain) if len(plain) < 100 else None
        if match is None:
            raise ValueError(f"must be a number, not {text[:60]!r}")
        sign, digits, exponent, spelling = match.groups("")
        spelling = spelling or bare or ""
        factor = self.factor(spelling) if spelling else Decimal(1)
        if factor is None:
            wanted = f"a number of {self.name}" if self.name else "a plain number"
            wanted = self.name if self is SHARE else wanted
            raise ValueError(f"the unit of {text!r} is not understood; give {wanted}")
        if self is DEGREES or self is SHARE:
            digits = digits.replace(",", ".")  # Neither runs to thousands.
            mark = "."
        return float(Decimal(sign + _plain_digits(digits, mark) + exponent) * factor)


def line_rate_mbps(text: str) -> float | None:
    """The rate of the first SONET or SDH signal named, such as OC-192 or STM-16."""
    match = _LINE_RATE.search(text)
    if match is None:
        return None
    return round(int(match[2]) * (51.84 if match[1].upper() == "OC" else 155.52), 2)


def decimal_mark(text: str) -> DecimalMark | None:
    """The decimal mark that this number proves its file to use, if it proves one."""
    match = _QUANTITY.match(text)
    digits = match[2] if match else ""
    marks = [letter for letter in digits if letter in ".,"]
    if not marks or _EITHER_MARK.fullmatch(digits):
        return None
    return "." if (marks[-1] == ".") == (marks.count(marks[-1]) == 1) else ","


def _plain_digits(digits: str, mark: DecimalMark | None) -> str:
    if _EITHER_MARK.fullmatch(digits):
        if mark is None:
            whole, part = re.split("[.,]", digits)
            raise ValueError(
                f"{digits!r} could be {whole}{part} or {whole} and {part} thousandths; "
                f"write {whole}{part} or {whole}.{part}0"
            )
    else:
        mark = decimal_mark(digits) or "."
    whole, _, part = digits.partition(mark)
    if _GROUPED.fullmatch(whole):
        whole = re.sub("[^0-9]", "", whole)
    if not (whole + part).isdigit():
        raise ValueError(f"must be a number, not {digits!r}")
    return f"{whole}.{part}"


def read_typed(unit: Unit, value: object) -> float:
    """A number outside a table, where a point is decimal and `1,500` is in doubt."""
    return unit.read(value, None if isinstance(value, str) and "," in value else ".")


def _spellings(factors: Mapping[str, str]) -> dict[str, str]:
    return {word: by for words, by in factors.items() for word in words.split()}


_PREFIXES = {"": "1e-6", "k": "1e-3", "m": "1", "g": "1e3", "t": "1e6"}
_PER_SECOND = ("", "b", "bps", "b/s", "bit", "bits", "bit/s", "bits/s", "bitps", "be")
_TIMES = _spellings(
    {
        "ns": "1e-6",
        "us \u03bcs usec microseconds": "1e-3",
        "ms msec millisecond milliseconds": "1",
        "s sec secs second seconds": "1e3",
        "min mins minute minutes": "6e4",
        "h hour hours": "36e5",
    }
)

PLAIN = Unit("", {})
SHARE = Unit("a share of 1", {"%": "0.01", "percent": "0.01"})
MBPS = Unit(
    "Mbit/s",
    {
        prefix + rest: factor
        for prefix, factor in _PREFIXES.items()
        for rest in _PER_SECOND
        if prefix or len(rest) > 2
    },
)
MS = Unit("ms", _TIMES)
SECONDS = Unit("s", {word: str(Decimal(by) / 1000) for word, by in _TIMES.items()})
HOURS = Unit(
    "h",
    {word: str(Decimal(by) / 3_600_000) for word, by in _TIMES.items()}
    | _spellings({"hr hrs": "1", "d day days": "24", "y yr year years": "8766"}),
)
KM = Unit(
    "km",
    _spellings(
        {
            "km kms kilometre kilometer kilometres kilometers": "1",
            "m metre meter metres meters": "1e-3",
            "mi mile miles": "1.609344",
            "ft foot feet": "0.0003048",
            "yd yard yards": "0.0009144",
            "nmi": "1.852",
        }
    ),
)
MB = Unit("MB", {"kb": "1e-3", "mb": "1", "gb": "1e3", "tb": "1e6"})
_BYTES = {f"{prefix}b": 1000**power for power, prefix in enumerate("kmgtp", 1)} | {
    f"{prefix}ib": 1024**power for power, prefix in enumerate("kmgtp", 1)
}
DEGREES = Unit(
    "degrees", _spellings({"° deg degrees n e °n °e": "1", "s w °s °w": "-1"})
)


def split_resource(name: str) -> tuple[str, Unit]:
    """What a resource is of, and its unit: `memory_gb` is memory, in GB."""
    match = re.fullmatch(r"(.+?)[_ -]([kmgtp]i?b)", name.casefold())
    if match is None:
        return name, PLAIN
    own = _BYTES[match[2]]
    factors = {word: str(Decimal(size) / own) for word, size in _BYTES.items()}
    return match[1], Unit(match[2].upper().replace("I", "i"), factors)
