"""The Redis server and the broker that `up` picks."""

import os
import shutil
import signal
from contextlib import ExitStack

import pytest

from retortline.hosting.redis_folder import RedisFolder
from retortline.inputs.problems import BadInputError
from tests.chaos.under_up import UpSite
from tests.rig import CORE, ask_redis, needs, retortline


@pytest.fixture
def old_redis(tmp_path, monkeypatch):
    """Only its version is ever asked, so a script can stand for it."""

    def put_on_the_path(version):
        (tmp_path / "bin").mkdir()
        script = tmp_path / "bin" / "redis-server"
        script.write_text(f"#!/bin/sh\necho 'Redis server v={version} sha=00000000:0'\n")
        script.chmod(0o755)
        monkeypatch.setenv("PATH", str(script.parent))

    return put_on_the_path


def with_a_plant(rig):
    rig.start_redis()
    ask_redis(rig.redis_port, "SET", "retortline:{test}:floor", os.urandom(400).hex())
    ask_redis(rig.redis_port, "SAVE")
    rig.stop("redis")
    (rig.folder / "data").mkdir()
    return shutil.move(rig.folder / "redis", rig.folder / "data" / "redis")


def test_a_server_that_is_too_old_is_passed_over(tmp_path, old_redis):
    old_redis("6.0.16")
    assert RedisFolder(tmp_path / "redis").server().name == "Valkey"


def test_a_server_that_cannot_read_the_folder_is_refused(rig, old_redis, monkeypatch):
    folder = with_a_plant(rig)
    old_redis("6.2.14")
    monkeypatch.setattr("retortline.hosting.redis_folder._bundled", lambda: None)
    with pytest.raises(BadInputError, match=r"7\.0 or newer .* what (Redis|Valkey) \d.* wrote"):
        RedisFolder(folder).server()


@needs("redis-server")
def test_a_manifest_that_has_lost_its_last_line_is_seen_before_redis_starts(rig):
    folder = with_a_plant(rig)
    assert not RedisFolder(folder).has_lost_its_manifest
    (manifest,) = folder.glob("*/*.manifest")
    manifest.write_text(manifest.read_text().splitlines(keepends=True)[0])
    assert RedisFolder(folder).has_lost_its_manifest


@pytest.mark.slow
@needs("redis-server")
@pytest.mark.parametrize("gone", ["appendonlydir", "appendonlydir/*.manifest"])
def test_up_never_starts_empty_beside_data(rig, gone):
    (unread,) = with_a_plant(rig).glob(gone)
    shutil.move(unread, rig.folder / "away")
    flags = ("--data", rig.folder / "data", "--mqtt-port", 0, "--http-port", 0)
    done = retortline("up", "--plant", rig.plant_file, *flags, timeout=60)
    assert done.returncode and "would start empty" in done.stderr


@pytest.mark.slow
def test_up_starts_on_a_redis_that_was_flushed_just_before_it_ended(rig):
    with ExitStack() as stack:
        site = UpSite(rig, stack)
        rig.client().tell("scans/L1", code="C1", product="A")
        (key := rig.folder / "data" / "test" / "records.key").unlink()
        os.kill(rig.children["up"].process.pid, signal.SIGSTOP)
        for name in (*CORE, "console"):  # Their leases would be keys.
            os.kill(site.child(name), signal.SIGKILL)
        site.inflict("flush", "redis", 0)
        site.inflict("kill", "up", 0)
        assert (list(rig.store().floor().carts), key.exists()) == (["C1"], False)
