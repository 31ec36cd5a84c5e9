"""The manual's pictures, from the demo's surge.

python -m tests.pictures [FOLDER]
With a folder, every page is also saved there, before the surge and in it, to be looked at.
"""

import re
import signal
import subprocess
import sys
from pathlib import Path

from tests import browser
from tests.rig import COMMAND

IMAGES = Path(__file__).parents[1] / "docs" / "images"
DESK = {"width": 1400, "height": 800}
PAGES = ("", "schedule", "orders", "scan", "retorts", "retorts/R01", "supervisor", "quality")
PAGES += ("records", "deviations", "recall?retort=R01", "report", "signals", "timings", "labels")


def save_all(page, folder, name):
    for number, path in enumerate(PAGES if folder else ()):
        page.goto(f"/{path}")
        page.screenshot(path=Path(folder, f"{name}-{number:02}.png"))


def once(demo, page, path, *selectors):
    """The demo's clock is stopped when the page shows all of them."""
    demo.send_signal(signal.SIGCONT)
    page.goto(path)
    page.locator("body" + "".join(f":has({each})" for each in selectors)).wait_for(timeout=240_000)
    demo.send_signal(signal.SIGSTOP)
    page.wait_for_timeout(1000)


def main(folder=None):
    command = [*COMMAND, "demo", "--speed", "240"]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo,
        browser.chromium() as chromium,
    ):
        try:
            line = next(line for line in demo.stdout if line.startswith("Console:"))
            url, password = re.search(r"(http\S+).*password (\w+)", line).groups()
            page = browser.sign_in(chromium, url, "demo", password)
            once(demo, page, "/", "#waiting td")
            save_all(page, folder, "quiet")
            once(demo, page, "/", "#lines .why", ".actions li:nth-child(2)", ".tile.plateau")
            page.screenshot(path=IMAGES / "overview.png")
            save_all(page, folder, "surge")
            page.set_viewport_size(DESK)
            page.goto("/")
            for code, other in (("en", "Español"), ("es", "English")):
                page.locator("#next").screenshot(path=IMAGES / f"next-{code}.png")
                page.get_by_role("button", name=other).click()
            for name in ("schedule", "signals"):
                page.goto(f"/{name}")
                page.screenshot(path=IMAGES / f"{name}.png")
            once(demo, page, "/orders", "#proposal button")
            page.screenshot(path=IMAGES / "orders.png")
            once(demo, page, "/records", "#cycles a")
            page.locator("#cycles a").first.click()
            page.screenshot(path=IMAGES / "record.png")
        finally:
            demo.terminate()
            demo.send_signal(signal.SIGCONT)


if __name__ == "__main__":
    main(*sys.argv[1:])
