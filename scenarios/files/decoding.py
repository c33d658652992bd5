"""A file's bytes and text, however it was saved: the one place that opens input."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from scenarios.errors import InputError
from scenarios.limits import MAX_FILE_BYTES

# UTF-32 comes first because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_XML_DECLARATION = re.compile(rb"\s*<\?xml[^>]{0,99}encoding=[\"']([\w.-]+)[\"']")
# Western text has accents among plain letters; other scripts have runs of them.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_SAVE_AS_UTF8 = "Save it as UTF-8 or, for a network or table, set network.encoding."


def read_bytes(path: Path) -> bytes:
    """The file's content, unpacked if it is gzipped."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
        if content.startswith(b"\x1f\x8b") and len(content) <= MAX_FILE_BYTES:
            content = gzip.GzipFile(fileobj=io.BytesIO(content)).read(
                MAX_FILE_BYTES + 1
            )
    except (OSError, ValueError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"{path}: cannot be read: {cause}.") from error
    if len(content) > MAX_FILE_BYTES:
        raise InputError(f"{path}: is over the limit of {MAX_FILE_BYTES >> 20} MiB.")
    return content


def decode(
    content: bytes, origin: str, notes: list[str], encoding: str | None = None
) -> str:
    """Text with plain newlines. An encoding that had to be assumed goes in `notes`."""
    encoding = _marked(content) or encoding or _declared(content) or "utf-8"
    try:
        text = content.decode(encoding)
    except LookupError as error:
        raise InputError(f"{origin}: the encoding {encoding!r} is unknown.") from error
    except UnicodeError as error:
        start = getattr(error, "start", 0)
        line = content.count(b"\n", 0, start) + 1
        if encoding != "utf-8" or not _may_be_western(content):
            raise InputError(
                f"{origin}, line {line}: is not {encoding} text. {_SAVE_AS_UTF8}"
            ) from error
        text = content.decode("cp1252")
        notes.append(
            f"{Path(origin).name} is not UTF-8, so it was read as Windows-1252. "
            "If its accents look wrong, save it as UTF-8."
        )
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{origin}: is not a text file.")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if text.lstrip().startswith("```"):  # Pasted from Markdown, with its fence.
        text = re.sub(r"(?m)^```\w* *$", "", text)
    if not text.strip():
        raise InputError(f"{origin}: is empty.")
    return text


def _marked(content: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    even, odd = content[0:200:2].count(0), content[1:200:2].count(0)
    if max(even, odd) > len(content[:200]) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _declared(content: bytes) -> str | None:
    """What an XML file says it is, unless an editor has since saved it as UTF-8."""
    match = _XML_DECLARATION.match(content)
    if match is None or match[1].lower().startswith(b"utf"):
        return None
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return match[1].decode()
    return None


def _may_be_western(content: bytes) -> bool:
    """False for another script, and for UTF-8 with a few damaged bytes."""
    has_utf8 = not content.decode("utf-8", errors="ignore").isascii()
    return not has_utf8 and _NOT_WESTERN.search(content) is None
