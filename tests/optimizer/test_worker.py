import multiprocessing
import os
import signal

import pytest

from retortline.optimizer.core import compile_replanning, replan
from retortline.optimizer.policy import LIVE
from retortline.optimizer.worker import SolverError, Worker
from tests.plants import Floorplay


def test_a_solver_that_hangs_is_killed_and_reported():
    play, others = Floorplay(), set(multiprocessing.active_children())
    worker = Worker(replan, compile_replanning)
    (process,) = set(multiprocessing.active_children()) - others
    try:
        os.kill(process.pid, signal.SIGSTOP)
        answer = worker.ask((play.plant, play.floor, play.now, None, LIVE), 0.2, lambda: None)
        with pytest.raises(SolverError, match="took more than"):
            answer.result(60)
        process.join(60)
        assert process.exitcode == -signal.SIGKILL
    finally:
        worker.stop()
