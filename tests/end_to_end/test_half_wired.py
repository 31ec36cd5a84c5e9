"""Each half of the wiring on a real broker and in a real browser, and the way on to all of it."""

import csv
import io
import json

import pytest
from playwright.sync_api import expect

from tests import browser
from tests.console.test_quality_pages import submit
from tests.plants import plant_data
from tests.rig import CORE, GATEWAY, Rig, retortline, wait_for

pytestmark = pytest.mark.slow
needs_chromium = pytest.mark.skipif(not browser.BINARY, reason="needs Chromium")


def cook(plant):
    for phase, lasts in (("come_up", 15), ("plateau", 35), ("cooling", 10), ("done", 1)):
        plant.tell("retorts/R1/phase", phase=phase)
        plant.pass_time(lasts)


def recorded(rig):
    done = rig.admin("records")
    assert done.returncode == 0
    return [(r["sterilized"], r["signed_by"]) for r in csv.DictReader(io.StringIO(done.stdout))]


def move_on_and_prove_a_cart(rig, plant):
    rig.plant_file.write_text(json.dumps(plant_data()))
    wait_for(lambda: "changed" in rig.log(GATEWAY))
    rig.wait_ready(*CORE)
    plant.pass_time(10)
    plant.tell("scans/L1", code="C9", product="A")
    plant.wait("carts/C9/route")
    plant.tell("scans/R1-in", code="C9")
    cook(plant)
    plant.tell("scans/R1-out", code="C9")
    assert rig.admin("replay", "--check").returncode == 0


def every_page(page):
    links = [link.get_attribute("href") for link in page.locator("nav a").all()]
    page.goto("/records")
    for address in (*links, page.locator("#cycles a").first.get_attribute("href"), "/retorts/R1"):
        assert page.goto(address).status == 200
        yield address


@needs_chromium
def test_from_scanners_alone_to_all_with_no_page_that_says_sterilized(tmp_path):
    with Rig(tmp_path, plant_data(wired="scanners")) as rig, browser.chromium() as chromium:
        plant = rig.start(*CORE, "console")
        plant.pass_time()
        plant.tell("scans/L1", code="C1", product="A", lot="LOT-1")
        plant.tell("scans/R1-in", code="C1")
        plant.pass_time(65)
        page = browser.signed_in(chromium, rig, "supervisor")
        page.goto("/scan?station=R1-out")
        page.get_by_label("Label").fill("C1")
        page.keyboard.press("Enter")
        expect(page.locator("main")).to_contain_text("Its process is unchecked")
        for _ in every_page(page):
            text = page.locator("main").inner_text().replace("not count as sterilized", "")
            assert "sterilized" not in text.lower()
        page.goto("/recall?lot=LOT-1")
        expect(page.locator("#carts")).to_contain_text("Unchecked")
        assert not any("steriliz" in json.dumps(body) for body in list(plant.latest.values()))

        move_on_and_prove_a_cart(rig, plant)
        assert recorded(rig) == [("unchecked", ""), ("yes", "")]


@needs_chromium
def test_from_retorts_alone_to_all_with_the_signed_records_kept(tmp_path):
    with Rig(tmp_path, plant_data(wired="retorts")) as rig, browser.chromium() as chromium:
        plant = rig.start(*CORE, "console")
        plant.pass_time()
        page = browser.signed_in(chromium, rig, "supervisor")
        page.goto("/retorts/R1")
        submit(page, "Add it", product="A", lot="LOT-1")
        cook(plant)
        assert not {"/scan", "/schedule", "/labels"} & {*every_page(page)}
        page.goto("/records?trace=LOT-1")
        page.locator("#cycles a").click()
        expect(page.locator("#proofs")).to_contain_text("The plateau held for 35.0 minutes")
        page.get_by_role("button", name="Sign as operator").click()
        expect(page.locator(".notice.done")).to_be_visible()
        assert not any(topic.endswith(("schedule", "order")) for topic in list(plant.latest))
        assert not plant.all("alarms")

        move_on_and_prove_a_cart(rig, plant)
        assert recorded(rig) == [("yes", "supervisor"), ("yes", "")]


@pytest.mark.parametrize("wired", ["scanners", "retorts"])
def test_the_demo_runs_with_half_the_wiring(wired, tmp_path):
    flags = (
        "--scenario",
        "usual",
        "--hours",
        4,
        "--speed",
        10**5,
        "--report",
        tmp_path / "r.json",
    )
    done = retortline("demo", "--wired", wired, *flags, timeout=280)
    accounts = json.loads((tmp_path / "r.json").read_text())["accounts"]
    assert done.returncode == 0, accounts
    if wired == "retorts":
        assert accounts["proven"] == accounts["cycles"] > 0
    else:
        assert accounts["out"] > 0
