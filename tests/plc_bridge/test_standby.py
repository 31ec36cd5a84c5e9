"""What a standby bridge knows of the codes that stand in a PLC's tags."""

from retortline.plc_bridge.inbound.reading import SentCode
from retortline.plc_bridge.service import BridgeService
from retortline.storage.outboxes.bridge import BridgeOutbox
from tests.plants import T0, plant_data
from tests.rig import Rig, ask_redis, wait_for

POINT = {"topic": "scans/L1", "field": "code", "address": "holding:0", "type": "text:8"}


def test_a_standby_keeps_the_sent_codes_on_its_own_disk_in_case_redis_loses_them(tmp_path):
    device = {"id": "hall", "url": "modbus://127.0.0.1:1/1", "points": [POINT]}
    sent = SentCode(code="C5", count=None, number=6, seen_at=T0)
    with Rig(tmp_path, plant_data(devices=[device])) as rig:
        rig.start_broker()
        rig.start_redis()
        key = rig.store().link.key
        ask_redis(rig.redis_port, "SET", key(f"lease:{BridgeService.name}"), "the other")
        ask_redis(rig.redis_port, "HSET", key("standing-codes"), "scans/L1", sent.model_dump_json())
        (folder := tmp_path / "data" / "test" / BridgeService.name).mkdir(parents=True)
        disk = BridgeOutbox(folder)
        rig.serve(BridgeService.name)
        assert wait_for(disk.standing_codes) == {"scans/L1": sent.model_dump_json()}
