"""Writing a file so that a reader sees the old content or the new, never a part."""

import os
import re
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from scenarios.errors import InputError

if os.name == "posix":
    import fcntl

_SCRATCH = re.compile(r"\.chainproof-[0-9a-f]{12}(\.[^.]*)?")


@contextmanager
def _locked(folder: Path, *, alone: bool) -> Iterator[bool]:
    """Try to lock a folder. Writers share the lock, and a kill lets go of it."""
    with ExitStack() as stack:
        held = False
        for _ in range(0 if os.name != "posix" else 1 if alone else 20):
            try:
                handle = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, handle)
                how = fcntl.LOCK_EX if alone else fcntl.LOCK_SH
                fcntl.flock(handle, how | fcntl.LOCK_NB)
                held = True
                break
            except BlockingIOError:
                time.sleep(0 if alone else 0.01)
            except OSError:  # No such folder, or a file system with no locks.
                break
        yield held


def remove_leftovers(folder: Path) -> None:
    """Delete the scratch files of killed runs, unless the folder is being written."""
    with _locked(folder, alone=True) as idle, suppress(OSError):
        for name in filter(_SCRATCH.fullmatch, os.listdir(folder) if idle else ()):
            (folder / name).unlink()


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path, with the same suffix, that becomes `path` on success."""
    scratch = path.parent / f".chainproof-{uuid.uuid4().hex[:12]}{path.suffix}"
    try:
        if path.exists() and not path.is_file() and not path.is_dir():
            yield path  # A device or pipe, such as /dev/stdout, is not renamed over.
            return
        path.parent.mkdir(parents=True, exist_ok=True)
        remove_leftovers(path.parent)
        with _locked(path.parent, alone=False):
            yield scratch
            os.replace(scratch, path)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}.") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 text atomically, creating the folders above it."""
    with replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")
