"""A retort's exported log, of any length, as columns of numbers in order of time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Numbers = NDArray[np.float64]


@dataclass
class Log:
    """Of one retort. A cell is a number, or one of `log_cells`' EMPTY, FAULT and UNREADABLE."""

    retort: str | None
    seconds: Numbers
    """Since 1970."""
    rows: NDArray[np.int32]
    """Each one's number in the file."""
    columns: dict[str, list[Numbers]]
    """Only those that the file has. There may be several of `core_c`."""
    products: list[str]
    """What the numbers in `product` stand for."""

    def between(self, start: float, end: float) -> "Log":
        rows = slice(*np.searchsorted(self.seconds, (start, end)).tolist())
        columns = {name: [each[rows] for each in some] for name, some in self.columns.items()}
        return Log(self.retort, self.seconds[rows], self.rows[rows], columns, self.products)


def chained(logs: Sequence[Log]) -> Iterator[Log]:
    """One retort's files, joined where one follows another, so that a cycle may span two.

    Files that overlap stay apart: one must not fill the gaps of the other.
    """
    chain: list[Log] = []
    for log in sorted(logs, key=lambda each: each.seconds[0]):
        if chain and (log.seconds[0] < chain[-1].seconds[-1] or _shape(log) != _shape(chain[-1])):
            yield _joined(chain)
            chain = []
        chain.append(log)
    yield _joined(chain)


def _shape(log: Log) -> dict[str, int]:
    return {name: len(some) for name, some in log.columns.items()}


def _joined(logs: Sequence[Log]) -> Log:
    if len(logs) == 1:
        return logs[0]
    columns = {
        name: [np.concatenate([log.columns[name][n] for log in logs]) for n in range(count)]
        for name, count in _shape(logs[0]).items()
    }
    if "product" in columns:
        firsts = np.cumsum([0, *(len(log.products) for log in logs[:-1])])
        columns["product"][0] += np.repeat(firsts, [len(log.seconds) for log in logs])
    return Log(
        logs[0].retort,
        np.concatenate([log.seconds for log in logs]),
        np.concatenate([log.rows for log in logs]),
        columns,
        [product for log in logs for product in log.products],
    )
