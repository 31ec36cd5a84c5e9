"""What the docs tell a newcomer to do."""

import os
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from retortline.hosting.servers import free_ports
from retortline.hosting.supervisor import Child
from tests.rig import OPTIMIZER, Rig, needs, wait_for

ROOT = Path(__file__).parents[2]


@pytest.mark.slow
@needs("mosquitto_pub", "mosquitto_sub")
def test_the_walk_from_an_empty_folder_works_as_written(tmp_path):
    page = (ROOT / "docs" / "first-plant.md").read_text()
    blocks = [block.partition("```")[0] for block in page.split("```sh\n")[1:]]
    script = "\n".join(block for block in blocks if "pip install" not in block)
    for written, free in zip(("1883", "8080"), free_ports(2), strict=True):
        script = script.replace(written, str(free))
    done = subprocess.run(
        ["bash", "-ec", "trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n" + script],
        cwd=tmp_path,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"},
        input="a new password\n",
        capture_output=True,
        text=True,
        timeout=150,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    for words in (
        "valid: plant my-plant",
        "Retort minutes a cart",
        '"retort":"R',
        ",admin,",
        ",yes,,out,",
        "Saved",
    ):
        assert words in done.stdout


@pytest.mark.slow
def test_the_example_controller_obeys_acknowledges_and_outlives_the_optimizer(tmp_path):
    with Rig(tmp_path, clock="wall") as rig:
        plant = rig.start()
        example = [sys.executable, ROOT / "examples" / "line_controller.py"]
        rig.run(
            "line",
            Child("line", [*example, "127.0.0.1", str(rig.mqtt_port), "test", "L1", "D", "3"]),
        )
        ack = plant.wait("lines/L1/throttle/ack", lambda ack: ack["rate"] < 1)
        plant.wait("state", lambda state: state["lines"][0]["rate"] < 1)
        assert ack["throttle"] in {throttle["id"] for throttle in plant.all("lines/L1/throttle")}

        rig.kill(OPTIMIZER)
        soon = (datetime.now(UTC) + timedelta(seconds=1)).isoformat()
        plant.send("lines/L1/throttle", plant.latest["lines/L1/throttle"] | {"expires_at": soon})
        wait_for(lambda: rig.log("line").endswith("running at 100%\n"))
