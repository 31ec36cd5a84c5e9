"""The manual's links, its readers' ways in, and its commands."""

import re
from pathlib import Path
from typing import get_args

import pytest

from retortline.messages.commands import COMMANDS
from retortline.messages.outbound import AlarmKind
from retortline.plant.model import Plant
from tests.rig import retortline

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(), flags=re.S)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def test_every_link_and_anchor_leads_somewhere_and_every_page_is_linked():
    broken, reached = [], {PAGES[0]}
    for page in PAGES:
        for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
            name, _, anchor = target.partition("#")
            reached.add(path := (page.parent / name).resolve() if name else page)
            if not path.exists() or (anchor and anchor not in anchors(path)):
                broken.append(f"{page.name}: {target}")
    assert (broken, set(PAGES) - reached) == ([], set())


@pytest.mark.parametrize("page", sorted((ROOT / "docs" / "for").glob("*.md")), ids=lambda p: p.name)
def test_a_readers_way_in_is_short(page):
    assert len(page.read_text().split()) < 800


@pytest.mark.slow
def test_the_planners_command_works_as_written(tmp_path):
    (line,) = re.findall(r"```sh\n(.*)\n```", (ROOT / "docs" / "for" / "planner.md").read_text())
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    assert retortline(*line.split()[1:], cwd=tmp_path).returncode == 0
    assert {"proposed.xlsx", "day.svg"} < {path.name for path in tmp_path.iterdir()}


def test_every_alarm_and_every_key_of_the_plant_file_is_described():
    manual, schema = " ".join(page.read_text() for page in PAGES), Plant.model_json_schema()
    keys = {key for part in (schema, *schema["$defs"].values()) for key in part["properties"]}
    assert {*keys, *get_args(AlarmKind)} - set(re.findall(r"\w+", manual)) == set()


def test_every_command_on_mqtt_is_described():
    page = (ROOT / "docs" / "topics.md").read_text()
    assert [name for name in COMMANDS if f"`{name}`" not in page and f"/{name}`" not in page] == []
