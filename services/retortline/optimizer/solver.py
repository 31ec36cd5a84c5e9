"""Replans in the worker, and what stands in for it while it fails."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from retortline.optimizer import metrics
from retortline.optimizer.core import Decision, compile_replanning, replan
from retortline.optimizer.worker import SolverError, Worker
from retortline.plant.model import Plant

SOLVER_SECONDS = 20
SOLVER_SECONDS_PER_RETORT = 0.5


class Solving:
    """It outlasts the service's instances, so that a standby's worker is ready."""

    def __init__(self) -> None:
        self.worker: Worker[Decision] = Worker(replan, compile_replanning)
        self.answer: Future[Decision] | None = None
        self.failures, self._began = 0, 0.0

    def may_retry(self) -> bool:
        return 0 < self.failures < 3 and self.worker.is_ready()

    def ask(self, reason: str, wake: Callable[[], None], plant: Plant, *arguments: Any) -> bool:
        """Returns whether the worker has taken it. After three failures it gets only the turns."""
        if not (self.worker.is_ready() and (self.failures < 3 or reason == "turn")):
            return False
        seconds = SOLVER_SECONDS + SOLVER_SECONDS_PER_RETORT * len(plant.retorts)
        self.answer, self._began = (
            self.worker.ask((plant, *arguments), seconds, wake),
            time.monotonic(),
        )
        return True

    def collect(self) -> Decision | None:
        """Raises `SolverError`, once it has restarted the worker."""
        if not (self.answer and self.answer.done()):
            return None
        answer, self.answer = self.answer, None
        try:
            decision = answer.result()
        except SolverError:
            metrics.FAILURES.inc()
            self.failures += 1
            self.restart()
            raise
        metrics.SOLVE.observe(time.monotonic() - self._began)
        self.failures = 0
        return decision

    def restart(self) -> None:
        self.worker.stop()
        self.worker = Worker(replan, compile_replanning)
