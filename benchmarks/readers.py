"""Time and memory of `inspect` on small files that unpack to something vast.

python -m benchmarks.readers
"""

import gzip
import io
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

MOST_SECONDS, MOST_MB = 5, 500


def wide_workbook(rows: int = 20_000) -> bytes:
    """Two links, and an empty styled cell in the last column of many rows."""
    from openpyxl import Workbook

    book = Workbook()
    sheet = book.worksheets[0]
    for row in (["From", "To"], ["A", "B"], ["B", "C"]):
        sheet.append(row)
    for number in range(4, 4 + rows):
        sheet.cell(number, 2**14).number_format = "0.0"
    book.save(content := io.BytesIO())
    return content.getvalue()


def many_defaults(keys: int = 5_000, nodes: int = 20_000) -> bytes:
    """GraphML in which every node inherits every key's default."""
    key = '<key id="{}" for="node"><default>3</default></key>'
    head = "".join(key.format(name) for name in ("cores", *range(keys)))
    body = "".join(f'<node id="v{number}"/>' for number in range(nodes))
    return gzip.compress(f"<graphml>{head}<graph>{body}</graph></graphml>".encode())


def _repeated(start: bytes, item: bytes) -> Callable[[], bytes]:
    """A file just under the size limit."""
    return lambda: gzip.compress(start + item * (63_000_000 // len(item)), 1)


FILES: dict[str, Callable[[], bytes]] = {
    "wide.xlsx": wide_workbook,
    "defaults.graphml.gz": many_defaults,
    "nodes.graphml.gz": _repeated(b"<graphml><graph>", b"<node/>"),
    "nodes.gml.gz": _repeated(b"graph [\n", b"node [ ]\n"),
    "nodes.json.gz": _repeated(b'{"links": [], "nodes": [', b"{},"),
    "nodes.sndlib.gz": _repeated(b"NODES (\n", b"A ( 10.5 20.5 )\n"),
    "links.csv.gz": _repeated(b"a,b\n", b"A,B\n"),
}


def measure(path: Path) -> tuple[float, float, str]:
    """The command's CPU seconds, its peak memory in MB, and its first line."""
    command = [sys.executable, "-m", "chainproof", "inspect", path.name]
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(
            command, cwd=path.parent, stdout=output, stderr=output
        )
        _, process.returncode, usage = os.wait4(process.pid, 0)
        output.seek(0)
        said = output.readline().strip()
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return usage.ru_utime + usage.ru_stime, megabytes, said


def main() -> int:
    missed = False
    with tempfile.TemporaryDirectory() as folder:
        for name, make in FILES.items():
            path = Path(folder, name)
            path.write_bytes(make())
            seconds, megabytes, said = measure(path)
            missed |= seconds > MOST_SECONDS or megabytes > MOST_MB
            print(f"{name:<20}{seconds:5.1f} s{megabytes:5.0f} MB  {said}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
