"""Each kind of file, damaged in each way: what is rebuilt, and what is said to be lost."""

import json
import os
import shutil
import sqlite3
from contextlib import closing

import pytest

from retortline.floor.records import FIRST, chained, first_break
from retortline.storage import spared_files
from retortline.storage.archive import Archive, DamagedArchiveError
from retortline.storage.damage import Damage
from retortline.storage.outboxes.bridge import BridgeOutbox
from retortline.storage.record_index import RecordIndex
from retortline.storage.records_key import RecordsKey
from tests.damage import HOW, spoil, told

each_way = pytest.mark.parametrize("how", HOW)
REBUILT = ("file_rebuilt", "nothing is lost")


@pytest.fixture
def damage(tmp_path):
    return Damage(tmp_path, "test")


def filled_outbox(folder, count):
    folder.mkdir()
    BridgeOutbox.mend(folder, Damage(folder, "test"))
    outbox = BridgeOutbox(folder)
    for number in range(count):
        outbox.add([("scans/L1", str(number), json.dumps({"code": "C" * 500}))], {})
    return outbox


@each_way
def test_an_outbox_says_how_many_messages_it_has_lost(tmp_path, damage, how):
    filled_outbox(folder := tmp_path / "bridge", 100).close()
    spoil(folder / "spool.sqlite", how)
    BridgeOutbox.mend(folder, damage)
    saved = [int(letter.key.partition("#")[2]) for letter in BridgeOutbox(folder).oldest(100)]
    assert (saved == sorted(saved), bool(saved)) == (True, how == "cut short")
    ((_, note),) = damage.untold()
    assert note.alarm == "data_lost"
    assert note.text.endswith(f"that it held: 100; saved from it: {len(saved)}")
    assert len(list(folder.glob("damaged-*/spool.sqlite"))) == 1


@each_way
def test_a_write_ahead_log_that_sqlite_drops_is_not_lost_in_silence(tmp_path, damage, how):
    with closing(filled_outbox(tmp_path / "running", 20)):
        shutil.copytree(tmp_path / "running", crashed := tmp_path / "crashed")
    spoil(crashed / "spool.sqlite-wal", how)
    BridgeOutbox.mend(crashed, damage)
    left = BridgeOutbox(crashed).waiting()
    assert left < 20 and told(damage) == [("data_lost", "20")]
    BridgeOutbox.mend(crashed, damage)
    assert len(told(damage)) == 1


def test_a_file_that_is_cut_short_is_told_of_though_its_log_has_every_page(tmp_path, damage):
    with closing(outbox := filled_outbox(tmp_path / "running", 0)):
        outbox.db.execute("VACUUM")
        shutil.copytree(tmp_path / "running", crashed := tmp_path / "crashed")
    os.truncate(crashed / "spool.sqlite", 4096)
    BridgeOutbox.mend(crashed, damage)
    assert (told(damage), list(crashed.glob("damaged-*"))) == ([REBUILT], [])


def test_a_crash_is_no_damage(tmp_path, damage):
    with closing(filled_outbox(tmp_path / "running", 20)):
        shutil.copytree(tmp_path / "running", crashed := tmp_path / "crashed")
    BridgeOutbox.mend(crashed, damage)
    assert (BridgeOutbox(crashed).waiting(), told(damage)) == (20, [])


def test_noise_inside_one_row_costs_only_that_row(tmp_path, damage):
    filled_outbox(folder := tmp_path / "bridge", 10).close()
    path = folder / "spool.sqlite"
    path.write_bytes(path.read_bytes().replace(b"CCCC", b"\xff\xfe\x00C", 1))
    BridgeOutbox.mend(folder, damage)
    assert (BridgeOutbox(folder).waiting(), told(damage)) == (9, [("data_lost", "9")])


@each_way
def test_a_key_comes_back_from_its_spare_and_the_spare_from_the_key(tmp_path, damage, how):
    (key := RecordsKey(tmp_path, "test")).make()
    made = key()
    for name in ("records.key", "spare~records.key", "records.key"):
        spoil(tmp_path / "test" / name, how)
        assert key() == made
        key.mend(damage)
    assert (key(), told(damage)) == (made, [REBUILT] * 3)


def test_a_file_without_a_spare_is_said_to_be_lost_and_an_edited_one_gets_a_new_spare(
    tmp_path, damage
):
    (path := tmp_path / "users.json").write_text("{")
    spared_files.mend(path, json.loads, damage, "the users")
    assert (path.exists(), told(damage)) == (False, [("data_lost", "the users")])
    spared_files.write(path, "[1, 2]")
    path.write_text("[1]")
    spared_files.mend(path, json.loads, damage, "the users")
    spoil(path, "zeroed")
    spared_files.mend(path, json.loads, damage, "the users")
    assert path.read_text() == "[1]"


@pytest.fixture
def archive(rig):
    """With three files of 200 records each."""
    rig.start_redis()
    archive, links = Archive(rig.folder, rig.store()), [FIRST]
    for number in range(600):
        links.append(chained(links[-1], json.dumps({"lot": f"L{number}"}, separators=",:"), b""))
    for first in (1, 201, 401):
        archive.write("records", links[first : first + 200])
    return archive


@each_way
def test_the_archive_names_the_records_that_are_lost_and_the_rest_still_verify(
    archive, damage, how
):
    whole, (_, path, _) = list(archive.records()), sorted(archive.folder.iterdir())
    sound = path.read_bytes()
    spoil(path, how)
    with pytest.raises(DamagedArchiveError):
        list(archive.records())
    assert list(archive.damaged()) == [path]
    archive.set_aside(path, damage)
    (lost,) = archive.lost("records")
    assert (lost.stop, lost.start > 201) == (401, how == "cut short")
    assert told(damage) == [("data_lost", f"records {lost.start} to 400 are lost")]
    assert list(archive.records()) == [link for link in whole if link.number not in lost]
    assert first_break(archive.records(), whole[-1], b"") == lost.start
    assert first_break(archive.records(), whole[-1], b"", lost=[lost]) is None
    assert first_break(whole[:200] + whole[401:], whole[-1], b"", lost=[range(201, 401)]) == 401
    path.write_bytes(sound)
    assert (archive.lost("records"), list(archive.records())) == ([], whole)


@each_way
def test_a_damaged_index_finds_the_same_and_is_made_anew(archive, damage, how):
    (index := RecordIndex(archive)).catch_up(1000)
    path = archive.folder.with_name("index.sqlite")
    spoil(path, how)
    assert 501 in [link.number for link in index.naming(["l500"])]
    assert index.is_damaged()
    index.set_aside(damage)
    index.catch_up(1000)
    assert ([link.number for link in index.naming(["l500"])], told(damage)) == ([501], [REBUILT])


def test_the_index_of_format_3_gives_up_its_write_ahead_log(archive):
    path = archive.folder.with_name("index.sqlite")
    with closing(sqlite3.connect(path)) as db:
        db.execute("PRAGMA journal_mode = WAL")
    RecordIndex(archive).catch_up(10)
    with closing(sqlite3.connect(path)) as db:
        assert db.execute("PRAGMA journal_mode").fetchone() == ("delete",)
