"""A restore that is cut short, that takes long, or that meets a damaged archive."""

import gzip
import itertools
import json
import os
import shlex
import signal
import time
from pathlib import Path

import pytest

from retortline.cli.main import main
from retortline.runtime.leases import lease
from retortline.state_aggregator.history.ledger import first_event
from retortline.storage import restore
from retortline.storage.redis.store import UnfinishedRestoreError
from retortline.storage.row_files import write_durably
from tests.damage import HOW, spoil
from tests.plants import T0
from tests.rig import AGGREGATOR, CORE, fetch, wait_for


def run(rig, *words):
    flags = ("--plant", rig.plant_file, "--redis", rig.redis, "--data", rig.folder / "data")
    return main([*map(str, (*words, *flags))])


def whole(rig):
    return rig.store().floor(), list(rig.archive().events()), list(rig.archive().records())


@pytest.fixture
def stores(rig, play):
    """The store as `earlier.backup` has it, and as `later.backup` has it and it stands."""
    rig.start_redis()
    recorder, found = rig.recorder(), []
    recorder.commit([first_event(play.plant, T0)])
    for name, labels in (("earlier", "ABC"), ("later", "DE")):
        for label in labels:
            play.load(label)
            play.cook()
            play.scan("R1-out", label)
        play.load(name)
        recorder.commit(play.events)
        for _ in range(3):
            recorder.trim(10)
        assert run(rig, "backup", rig.folder / f"{name}.backup") == 0
        found.append(whole(rig))
    rig.lease.give_up()
    return found


def is_killed(rig, at_step, *words):
    """In a fork, before its nth change to Redis or to a file's name."""
    if child := os.fork():
        return os.WIFSIGNALED(os.waitpid(child, 0)[1])
    steps = itertools.count()

    def deadly(work):
        def step(*arguments, **more):
            if next(steps) == at_step:
                os.kill(os.getpid(), signal.SIGKILL)
            return work(*arguments, **more)

        return step

    restore.write, Path.rename, Path.replace = map(
        deadly, (restore.write, Path.rename, Path.replace)
    )
    os._exit(run(rig, *words))


def test_killed_at_any_step_it_leaves_one_store_whole_or_says_how_to_finish(rig, stores):
    (earlier, later), outcomes = stores, []
    for step in itertools.count():
        if not is_killed(rig, step, "restore", rig.folder / "earlier.backup", "--replace"):
            break
        try:
            assert whole(rig) == later
            outcomes.append("old")
        except UnfinishedRestoreError as error:
            outcomes.append("refused")
            command = str(error).partition("with: retortline ")[2].partition(" (and")[0]
            assert main([*shlex.split(command), "--redis", rig.redis]) == 0
            assert (whole(rig), rig.store().meta().set_back > 0) == (earlier, True)
            assert run(rig, "restore", rig.folder / "later.backup", "--replace") == 0
    assert [outcome for outcome, _ in itertools.groupby(outcomes)] == ["old", "refused"]
    assert (whole(rig), run(rig, "replay", "--check")) == (earlier, 0)


@pytest.mark.parametrize("fault", ["cut short", "noise", "no event", "a gap", "no floor"])
def test_a_bad_backup_is_refused_before_anything_changes(rig, stores, fault, capsys):
    path = rig.folder / "earlier.backup"
    header, *rows = map(json.loads, gzip.decompress(path.read_bytes()).splitlines())
    if fault == "no event":
        rows[header["revision"] - 1][2] = "{}"
    elif fault == "a gap":
        del rows[3]
    elif fault == "no floor":
        header["checkpoint"][1]["carts:EARLIER"] = "{}"
    write_durably(path, [header, *rows])
    if fault in HOW:
        spoil(path, fault)
    assert (run(rig, "restore", path, "--replace"), whole(rig)) == (2, stores[1])
    assert capsys.readouterr().err.startswith(f"{path}: ")


def test_its_lease_is_renewed_for_as_long_as_it_works(rig, monkeypatch):
    rig.start_redis()
    link = rig.store().link
    monkeypatch.setattr(lease, "SEIZED_SECONDS", 2)
    with lease.taken_over(link, AGGREGATOR):
        until = time.monotonic() + 3
        wait_for(lambda: lease.Lease(link, AGGREGATOR).acquire() or time.monotonic() > until)
        assert time.monotonic() > until
    assert lease.Lease(link, AGGREGATOR).acquire()


@pytest.mark.slow
def test_every_service_refuses_a_half_restored_store_with_the_command(rig, stores):
    rig.start(AGGREGATOR, "console")
    words = ("restore", rig.folder / "earlier.backup", "--replace")
    steps = itertools.count(3)
    while rig.store().survey()[0].format != "restoring":
        assert is_killed(rig, next(steps), *words)
    for name in {*CORE} - {AGGREGATOR}:
        rig.serve(name)
    for name in (*CORE, "console"):
        said = f"retortline restore {rig.folder}/earlier.backup --replace"
        wait_for(lambda n=name, s=said: s in fetch(f"{rig.url(n)}/readyz")[1], 150, name)
    assert run(rig, *words) == 0
    rig.wait_ready(*CORE, "console")
    assert list(rig.store().floor().carts) == ["EARLIER"]


def test_a_backup_mends_a_damaged_archive_and_a_known_loss_travels_with_the_next(
    rig, stores, capsys
):
    spoil(min(rig.archive().folder.glob("events-*")), "noise")
    assert run(rig, "backup", rig.folder / "new.backup") == 2
    assert "is damaged; restart the state-aggregator" in capsys.readouterr().err
    assert run(rig, "restore", rig.folder / "later.backup", "--replace") == 0
    assert whole(rig) == stores[1]
    (replaced,) = rig.archive().folder.parent.glob("replaced-*.backup.gz")
    assert run(rig, "restore", replaced, "--replace") == 0
    assert rig.archive().lost("events") == [range(1, 11)]
    rig.recorder().checkpoint_if_due()
    assert [run(rig, *c) for c in (("replay", "--check"), ("backup", rig.folder / "b"))] == [0, 0]
    assert "A damaged file took events 1 to 10 with it." in capsys.readouterr().err
