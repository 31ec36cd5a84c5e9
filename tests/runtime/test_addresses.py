import logging
import random

import pytest

from retortline.inputs.addresses import mqtt_address, redis_address
from retortline.inputs.problems import BadInputError
from retortline.runtime.logs import Formatter


def test_a_sentinel_url_names_its_hosts_and_its_master():
    address = redis_address("redis+sentinel://:p%40ss@one:26380,[::1]/plant?replicas=2")
    assert (address.hosts, address.path, address.password) == (
        (("one", 26380), ("::1", 26379)),
        "plant",
        "p@ss",
    )


def test_a_password_may_come_from_a_file(tmp_path, monkeypatch):
    (tmp_path / "secret").write_text("hunter2\n")
    monkeypatch.setenv("RETORTLINE_MQTT_PASSWORD_FILE", str(tmp_path / "secret"))
    assert mqtt_address("mqtts://optimizer@broker").password == "hunter2"


@pytest.mark.parametrize("seed", range(20))
def test_no_url_however_mangled_shows_its_password(seed):
    chance = random.Random(seed)
    for _ in range(50):
        url = [*"redis://user:", "hunter2@", *"host:6379/0?replicas=1"]
        url.insert(chance.randrange(len(url)), chance.choice(":/@?,[]=& x"))
        try:
            shown = "{0} {0!r}".format(redis_address("".join(url)))
        except BadInputError as error:
            shown = str(error)
        assert "hunter2" not in shown


@pytest.mark.parametrize("as_json", [False, True])
def test_text_from_outside_cannot_forge_a_log_line(as_json):
    record = logging.makeLogRecord({"msg": "C1\nerror forged \x1b[2J", "levelname": "INFO"})
    assert Formatter("optimizer", as_json).format(record).isprintable()
