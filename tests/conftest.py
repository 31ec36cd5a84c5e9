import os

import pytest

from retortline.playout.futures import compile_futures
from retortline.scheduling.search.engine import compile_search
from retortline.sequencing.proposal import compile_sequencing
from tests.plants import Floorplay, small_plant
from tests.rig import Rig


def pytest_sessionstart(session):
    """Compile once, before any worker or service needs it."""
    if not hasattr(session.config, "workerinput"):
        compile_search()
        compile_futures()
        compile_sequencing(small_plant())


def pytest_sessionfinish(session):
    reporter = session.config.pluginmanager.get_plugin("terminalreporter")
    if os.environ.get("CI") and reporter and reporter.stats.get("skipped"):
        reporter.write_line("\nIn CI a skipped test is a failure.")
        session.exitstatus = pytest.ExitCode.TESTS_FAILED


@pytest.fixture
def play():
    return Floorplay()


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as made:
        yield made
