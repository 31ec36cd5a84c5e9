"""Work orders through the running services: a table, a proposal, Accept, and an upload."""

import pytest
from playwright.sync_api import expect

from tests import browser
from tests.plants import plant_data
from tests.rig import CORE, Rig, wait_for

pytestmark = pytest.mark.skipif(not browser.BINARY, reason="needs Chromium on the PATH")
expect.set_options(timeout=60_000)

TABLE = "order,line,product,carts,minutes_per_cart\n"
TABLE += "1,L1,A,9,50\n2,L1,D,9,50\n3,L2,D,9,50\n4,L2,A,9,50\n"


def queues(plant):
    heard = [plant.all(f"lines/{line}/queue") for line in ("L1", "L2")]
    return "|".join("".join(o["order"] for o in each[-1]["orders"]) for each in heard if each)


def once(plant, condition):
    def holds():
        plant.pass_time(0.01)
        return condition()

    wait_for(holds, 90)


@pytest.mark.slow
def test_a_planner_accepts_a_proposal_and_a_bad_table_changes_nothing(tmp_path):
    (table := tmp_path / "orders.csv").write_text(TABLE)
    with Rig(tmp_path, plant_data(work_orders=str(table))) as rig, browser.chromium() as chromium:
        plant = rig.start(*CORE, "console")
        once(plant, lambda: plant.all("sequence"))
        proposal = plant.all("sequence")[-1]
        assert queues(plant) == "12|34"
        assert proposal["proposed"]["batches"] < proposal["given"]["batches"]

        page = browser.signed_in(chromium, rig, "supervisor")
        page.goto("/orders")
        page.get_by_role("button", name="Accept").click()
        expect(page.locator(".notice")).to_contain_text("Done")
        accepted = "".join(order["order"] for order in proposal["orders"])
        once(plant, lambda: queues(plant) == f"{accepted[:2]}|{accepted[2:]}")
        expect(page.locator("#proposal")).to_contain_text("No sequence is clearly better")

        table.write_text(TABLE + "5,L1,Z,1,1\n")
        once(plant, lambda: plant.all("rejected"))
        assert "row 6, column product" in plant.alarm("bad_work_orders")["text"]
        rig.kill("scanner-gateway")
        rig.serve("scanner-gateway")
        rig.wait_ready("scanner-gateway")
        table.write_text(TABLE + "5,L1,B,1,1\n")
        once(plant, lambda: queues(plant) == f"{accepted[:2]}5|{accepted[2:]}")

        for rows, notice in (("7,L1,A,none,5\n", "row 2, column carts"), ("7,L1,A,3,5\n", "Done")):
            text = TABLE.splitlines(keepends=True)[0] + rows
            upload = {"name": "new.csv", "mimeType": "text/csv", "buffer": text.encode()}
            page.get_by_label("Table", exact=True).set_input_files(upload)
            page.get_by_role("button", name="Upload").click()
            expect(page.locator(".notice")).to_contain_text(notice)
        once(plant, lambda: queues(plant) == "7|")
