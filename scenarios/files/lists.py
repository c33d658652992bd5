"""The one reader of a cell that holds a list: `11 42`, `NAT > FW`, `[1.0, 0.5]`."""

import re
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

from scenarios.files.values import clean_text, read_id

BUILT_IN_FUNCTIONS = frozenset(("NAT", "FW", "TM", "WOC", "VOC", "IDPS"))

_CLOSERS = {"[": "]", "(": ")", "{": "}"}
_QUOTED = re.compile(
    r"""\s{0,99}[ub]?(?:'((?:[^'\\]|\\.)*)'|"((?:[^"\\]|\\.)*)"|[\u2018\u201c]"""
    r"([^\u2018\u2019\u201c\u201d]*)[\u2019\u201d])(?=[\s,;|>+\])}-]|$)"
)
# What Python, numpy, pandas and R print around a list, or around a value in it.
_CONSTRUCTOR = re.compile(
    r"(?:np\.)?(?:array|list|tuple|set|frozenset|\w*Index|c)\((.*)\)", re.DOTALL
)
_DTYPE = re.compile(r",\s{0,99}dtype=[^,]*$")
_SCALAR = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_NOTHING = re.compile(
    r"[-\u2013\u2014?]*|#?n/?a|n\.a\.|<na>|nan|null|none|unknown|tbd|\\n", re.IGNORECASE
)
_MARKS = r"[,;|\n\uff0c\uff1b\u3001\u2022]"
_ARROWS = r"[-=]{0,2}>+|[\u2192\u21d2\u27f6\u2794\u00bb]"
_NAME_SEPARATOR = re.compile(rf"{_MARKS}| \+ ")
_STEP_SEPARATOR = re.compile(
    rf"{_MARKS}|{_ARROWS}|(?<=\w)\+(?=\w)|(?<= )(?:[-+&/\u2013\u2014]|and|then)(?= )"
)
_PUNCTUATED = re.compile(r"""[][(){}'"\u2018\u201c\u2026]|\.\.\.""")
_BETWEEN_NUMBERS = re.compile(r" (?:and|/) | ?& ?|(?<![eE])\+| ")
_NUMBERED = re.compile(r"(\D*)\d+(?:\.\d*)?")
_MOST_LETTERS = 20_000


class Item(NamedTuple):
    """`exact` is set where quotes, or a real list, say where the item ends."""

    text: str
    exact: bool = False


def is_nothing(text: str) -> bool:
    """Whether this is how people and programs write a missing value."""
    return _NOTHING.fullmatch(text.strip()) is not None


def read_names(value: Any) -> list[Item]:
    """Names that may hold spaces, such as risk groups'. Spaces part only numbers."""
    if isinstance(value, (set, frozenset)):
        value = sorted(value, key=str)
    if isinstance(value, (list, tuple)):
        given = (item for item in value if item is not None)
        return [Item(_plain(item), True) for item in given if not is_nothing(str(item))]
    return _items(str(value), _NAME_SEPARATOR, _numbered_words)


def read_ids(value: Any) -> Any:
    """Ids of nodes or links: one, or text that lists several."""
    if isinstance(value, str):
        return [item.text for item in read_names(value)]
    return [value] if isinstance(value, (int, float)) else value


def read_amounts(cell: str) -> dict[str, str]:
    """Amounts by name, as text: `gpu=2; memory_gb=64`, or `{"gpu": 2}`."""
    amounts = {}
    for part in re.split(r"[;|\n]|,(?!\d)", _unwrapped(cell)[0]):
        name, *amount = (word.strip(" '\"") for word in re.split("[=:]", part))
        if len(amount) == 1 and name and name not in amounts:
            amounts[read_id(name)] = amount[0]
        elif part.strip():
            raise ValueError(
                f"{cell[:60]!r} must give each name one amount, as in gpu=2; disk_gb=80"
            )
    return amounts


def read_steps(value: Any) -> Any:
    """Functions, in order. With no other separator, spaces part them."""
    if not isinstance(value, str):
        return value
    if re.match(r"\s*(set\()?\{'", value):
        raise ValueError(f"{value[:60]!r} is a set, which has no order; write a list")
    items = _items(value, _STEP_SEPARATOR, _built_in_functions)
    if len(items) == 1 and not items[0].exact:
        items = [Item(word) for word in items[0].text.split()]
    for text, exact in items:
        if not exact and not any(letter.isalnum() for letter in text):
            raise _not_understood(value, f"{text!r} is no name")
    return [item.text for item in items]


def read_factors(value: Any) -> Any:
    """Numbers, as text. A comma between digits is decimal if nothing says otherwise."""
    if isinstance(value, (int, float)):
        return [value]
    if not isinstance(value, str):
        return value
    inner, written = _unwrapped(value)
    parted = re.search(r"[\s;|>]", inner) is not None
    if "." not in inner and (parted or (inner.count(",") == 1 and not written)):
        inner = re.sub(r"(?<=\d),(?=\d)", "\0", inner)
    items = _items(inner, _STEP_SEPARATOR, str.split)
    return [item.text.replace("\0", ",") for item in items]


def _plain(item: Any) -> str:
    if isinstance(item, (list, tuple, dict, set)):
        raise ValueError("must be a list of names, with no list inside it")
    return str(item)


def _not_understood(cell: str, why: str) -> ValueError:
    return ValueError(
        f"{cell[:60]!r} is not understood as a list: {why}. Write it as A, B or "
        'as ["A", "B"]'
    )


def _items(
    cell: str, separator: re.Pattern[str], split: Callable[[str], list[str]]
) -> list[Item]:
    """`split` parts an unquoted item further, where its kind allows."""
    if len(cell) > _MOST_LETTERS:
        raise ValueError(f"is longer than the limit of {_MOST_LETTERS:,} characters")
    if not _PUNCTUATED.search(cell):  # As nearly every cell is; this is far quicker.
        parts = map(clean_text, separator.split(cell))
        return [Item(w) for part in parts for w in split(part) if not is_nothing(w)]
    inner, written = _unwrapped(_SCALAR.sub(r"\1", cell))
    items = []
    for item in _scan(inner, separator, cell):
        if item.exact:
            items += [item] if item.text else []
        elif {"...", "\u2026"}.intersection(item.text.split()):
            raise _not_understood(cell, "it was cut short when it was printed")
        elif _unwrapped(item.text)[1]:
            if written:
                raise _not_understood(cell, "it has a list inside it")
            items += _items(item.text, separator, split)
        else:
            items += [Item(word) for word in split(item.text) if not is_nothing(word)]
    return items


def _unwrapped(cell: str) -> tuple[str, bool]:
    """What is inside the brackets of a written list, and whether it had any."""
    text, written = cell.strip(), False
    if match := _CONSTRUCTOR.fullmatch(text):
        text, written = _DTYPE.sub("", match[1]).strip(), True
    if text[:1] in _CLOSERS and _closing(text, 0) == len(text) - 1:
        text, written = text[1:-1], True
    return text, written


def _closing(text: str, start: int) -> int | None:
    """Where the bracket at `start` closes. Brackets within quotes do not count."""
    opener, depth, at = text[start], 0, start
    while at < len(text):
        if (
            at > start
            and text[at - 1] in "[({, \n"
            and (quoted := _QUOTED.match(text, at))
        ):
            at = quoted.end()
            continue
        depth += (text[at] == opener) - (text[at] == _CLOSERS[opener])
        if depth == 0:
            return at
        at += 1
    return None


def _scan(text: str, separator: re.Pattern[str], cell: str) -> Iterator[Item]:
    """The items between the separators that are outside quotes and brackets."""
    start = at = 0
    while at < len(text):
        if at == start and (quoted := _QUOTED.match(text, at)):
            yield Item(_unescaped(quoted[quoted.lastindex or 0]), True)
            start = at = quoted.end()
        elif found := separator.match(text, at):
            yield _bare(text[start:at], cell)
            start = at = found.end()
        elif text[at] in _CLOSERS:
            if (end := _closing(text, at)) is None:
                raise _not_understood(cell, f"its {text[at]} is not closed")
            at = end + 1
        elif text[at] in "]}":
            raise _not_understood(cell, f"its {text[at]} closes nothing")
        else:
            at += 1
    yield _bare(text[start:], cell)


def _bare(text: str, cell: str) -> Item:
    text = clean_text(text)
    if re.match(r"""['"].*['"]\s*:|"[^"]*$""", text):
        raise _not_understood(cell, f"the quotes in {text[:40]!r} do not hold one name")
    # A spreadsheet shows an apostrophe before a number that it keeps as text.
    return Item(re.sub(r"^'(?=\d)", "", text))


def _unescaped(text: str) -> str:
    """Undo the escapes of JSON and Python."""

    def letter(match: re.Match[str]) -> str:
        return chr(int(match[1], 16)) if match[1] else match[2]

    return clean_text(re.sub(r"\\(?:u([0-9a-fA-F]{4})|(['\"\\/]))", letter, text))


def _numbered_words(text: str) -> list[str]:
    """`11 42`, `11 & 42` and `D11 D42` are lists; `A4 duct` is a name."""
    words = _BETWEEN_NUMBERS.split(text)
    if len(words) == 1:
        return words
    series = {match and match[1] for match in map(_NUMBERED.fullmatch, words)}
    return words if len(series) == 1 and None not in series else [text]


def _built_in_functions(text: str) -> list[str]:
    """Papers write `NAT-FW-TM`; any other name may hold a hyphen or a slash."""
    words = re.split("[-/&\u2013]", text)
    return words if BUILT_IN_FUNCTIONS.issuperset(words) else [text]
