"""Finished tasks on disk, so that a killed run resumes where it stopped.

The file is a line naming the run, then a line for each task: its checksum, its
number and its result as JSON. Nothing in it is ever unpickled or executed.
"""

import base64
import json
import os
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.errors import InputError

MAGIC = b"chainproof journal 1 "
ARRAY = "__array__"


class Journal:
    """An append-only record. Another run's is started afresh; a torn end is cut off."""

    def __init__(self, path: Path, run_id: str) -> None:
        self.path = path
        self.offsets: dict[int, int] = {}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("a+b")
            try:
                self._recover(MAGIC + json.dumps(run_id).encode() + b"\n")
            except BaseException:
                self.close()
                raise
        except OSError as error:
            raise InputError(f"{path}: cannot be written: {error.strerror}.") from error

    def _recover(self, header: bytes) -> None:
        self._file.seek(0)
        first = self._file.readline(len(header))
        if not (first.startswith(MAGIC) or MAGIC.startswith(first)):
            raise InputError(f"{self.path}: this is no journal. Name another file.")
        if first != header:
            self._file.truncate(0)
            self._append(header)
            return
        end = len(header)
        for line in self._file:
            checksum, _, body = line.partition(b" ")
            if checksum != b"%08x" % zlib.crc32(body) or not body.endswith(b"\n"):
                break
            self.offsets[int(body.partition(b" ")[0])] = end
            end += len(line)
        self._file.truncate(end)

    def _append(self, line: bytes) -> int:
        offset = self._file.seek(0, os.SEEK_END)
        self._file.write(line)
        self._file.flush()
        return offset

    def write(self, index: int, result: object) -> None:
        body = b"%d %s\n" % (index, json.dumps(result, default=_pack).encode())
        try:
            self.offsets[index] = self._append(b"%08x %s" % (zlib.crc32(body), body))
        except OSError as error:
            message = f"{self.path}: cannot be written: {error.strerror}."
            raise InputError(message) from error

    def read(self, index: int) -> Any:
        self._file.seek(self.offsets[index])
        return json.loads(self._file.readline().split(b" ", 2)[2], object_hook=_unpack)

    def close(self) -> None:
        # All that could be written was flushed; on a full disk the rest fails again.
        with suppress(OSError):
            self._file.close()


def _pack(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray) or value.dtype.hasobject:
        raise TypeError(f"a journal cannot hold a {type(value).__name__}")
    data = base64.b64encode(zlib.compress(value.tobytes(), 1)).decode()
    return {ARRAY: data, "dtype": value.dtype.str, "shape": value.shape}


def _unpack(value: dict[str, Any]) -> object:
    if ARRAY not in value:
        return value
    data = zlib.decompress(base64.b64decode(value[ARRAY]))
    return np.frombuffer(data, dtype=value["dtype"]).reshape(value["shape"])
