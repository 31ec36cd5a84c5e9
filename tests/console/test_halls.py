"""A vent and a spray retort's record, in a real browser."""

import pytest
from playwright.sync_api import expect

from tests import browser
from tests.console.test_quality_pages import submit
from tests.halls import VENTED, hall_data
from tests.rig import CORE, Rig, wait_for

pytestmark = [pytest.mark.slow, pytest.mark.skipif(not browser.BINARY, reason="needs Chromium")]


def test_the_operators_vent_proves_a_load_and_its_record_names_the_approval(tmp_path):
    with Rig(tmp_path, hall_data(retort_types=VENTED)) as rig:
        plant = rig.start(*CORE, "console")
        plant.pass_time()
        plant.tell("scans/L1", code="C1", product="CAN")
        plant.tell("scans/S1-in", code="C1")
        plant.tell("retorts/S1/phase", phase="come_up")
        plant.pass_time(15)
        plant.tell("retorts/S1/phase", phase="plateau")
        plant.wait("alarms", lambda alarm: alarm["kind"] == "vent_needed")
        with browser.chromium() as chromium:
            page = browser.signed_in(chromium, rig, "supervisor")
            page.goto("/retorts/S1")
            submit(page, "Give the vent", vent_minutes="7", vent_c="105")
            plant.pass_time(36)
            plant.tell("retorts/S1/phase", phase="cooling")
            plant.pass_time(10)
            plant.tell("retorts/S1/phase", phase="done")
            plant.tell("scans/S1-out", code="C1")
            wait_for(lambda: plant.all("events/cart_unloaded"))
            plant.wait("state", lambda state: not state["carts"])
            page.goto("/records")
            page.locator("table a").first.click()
            expect(page.locator("main")).to_contain_text("PA-1")
