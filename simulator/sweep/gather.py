"""A sweep's measurements, gathered as they arrive so that none is held twice."""

from collections import defaultdict
from sys import intern

import numpy as np

from simulator.sweep.trial import LOG_COLUMNS, Batch


class Growing:
    """Arrays that grow in place, each of which can be taken once."""

    def __init__(self) -> None:
        self._bytes: dict[str, bytearray] = defaultdict(bytearray)

    def extend(self, name: str, values: np.ndarray) -> None:
        self._bytes[name] += values.tobytes()

    def take(self, name: str, kind: type = float) -> np.ndarray:
        return np.frombuffer(self._bytes.pop(name, bytearray()), kind)


class Gathered:
    """One mode's batches. Its events join `log`, which all modes share."""

    def __init__(self, log: Growing) -> None:
        self.log, self.columns = log, Growing()
        self.switched: list[str] = []
        self.events = 0

    def add(self, batch: Batch) -> None:
        for name in LOG_COLUMNS:
            self.log.extend(name, batch[name])
        for name in ("outcomes", "overloads", "peaks"):
            self.columns.extend(name, batch[name])
        self.switched += map(intern, batch["switched"])
        self.events += len(batch["events"])
