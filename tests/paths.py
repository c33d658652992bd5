"""Where the tests find their files."""

from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
LARGE = ROOT / "benchmarks" / "cases"
# The Internet Topology Zoo is not redistributed here; its tests skip without it.
ZOO = ROOT.parent / "shared" / "networks" / "zoo"
