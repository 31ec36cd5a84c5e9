"""Judging a long log on two cores."""

import multiprocessing
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar

from retortline.judging.verdicts import Judge, Judged

Shown = TypeVar("Shown")
LONG_LOG_ROWS = 500_000

_work: Callable[[], Any] | None = None


def _take(work: Callable[[], Any]) -> None:
    """A fork inherits its initializer's arguments, so the log is neither copied nor sent."""
    global _work
    _work = work


def _do() -> Any:
    assert _work
    return _work()


def shown(judge: Judge, show: Callable[[Judged], Shown]) -> list[Shown]:
    """What `show` makes of each cycle, in order."""
    seconds = judge.log.seconds
    if len(seconds) < LONG_LOG_ROWS or sys.platform != "linux":
        return [show(judged) for judged in judge.cycles()]
    middle = float(seconds[len(seconds) // 2])

    def second_half() -> list[Shown]:
        return [show(judged) for judged in judge.cycles(start=middle)]

    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _take, (second_half,)) as pool:
        later = pool.submit(_do)
        return [*(show(judged) for judged in judge.cycles(end=middle)), *later.result()]
