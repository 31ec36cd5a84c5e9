"""Real Chromium, signed in to a running console."""

import os
import shutil
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from retortline.console.accounts.users import Users

PASSWORD = "a test password"
WALL, PHONE = {"width": 1920, "height": 1080}, {"width": 390, "height": 800}
NAMES = ("chromium", "chromium-browser", "google-chrome")
BINARY = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, NAMES)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(
            executable_path=BINARY, args=["--disable-gpu", "--disable-quic", "--no-proxy-server"]
        )
        yield browser
        browser.close()


def sign_in(browser, url, name, password, size=WALL):
    page = browser.new_context(base_url=url, viewport=size).new_page()
    page.goto("/")
    page.locator("[name=name]").fill(name)
    page.locator("[name=password]").fill(password)
    page.locator("main button").click()
    page.wait_for_url("/")
    return page


def signed_in(browser, rig, role, size=WALL):
    """As the user whose name is its role."""
    users = Users(rig.folder / "data" / "users.json")
    if role not in users.all():
        users.put(role, role, PASSWORD)
    return sign_in(browser, rig.url("console"), role, PASSWORD, size)
