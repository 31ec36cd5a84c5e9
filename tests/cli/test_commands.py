import json
import os
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from retortline.cli.main import main
from retortline.scheduling import Plan, validate
from tests.halls import PROCESSES, hall_data
from tests.plants import plant_data
from tests.scheduling.problems import SNAPSHOTS, cart, reference, snapshot

USUAL = SNAPSHOTS / "usual.json"


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def command(*arguments, status=0):
        assert main(list(map(str, arguments))) == status
        return capsys.readouterr()

    return command


def test_plan_prints_the_plan_alone_as_json(run):
    plan = Plan.model_validate_json(run("plan", USUAL, "--json", "--steps", 30_000).out)
    validate(reference("usual"), plan)
    assert (plan.objective, plan.lateness) == ("live", 0)


def test_plan_answers_a_what_if(run):
    down = [part for n in range(1, 6) for part in ("--down", f"R0{n}")]
    told = run("plan", USUAL, "--steps", 5_000, *down, "--rate", "L10=0").out
    assert "Stranded, with no retort in reach: L01" in told
    assert "R01" not in told
    assert "did you mean 'R01'" in run("plan", USUAL, "--down", "r01", status=2).err


def test_a_chart_is_sound_svg_whatever_the_names(run, tmp_path):
    (tmp_path / "odd.json").write_text(snapshot([cart('<script>"&')]).model_dump_json())
    run("plan", "odd.json", "--engine", "rule", "--chart", "plan.svg")
    drawing = ElementTree.parse(tmp_path / "plan.svg").getroot()
    assert {"come-up", "plateau", "cooling", "deadline"} <= set(drawing.itertext())
    assert not drawing.findall(".//{*}script")


@pytest.mark.parametrize("command", ["plan", "check"])
def test_a_bad_file_exits_2_without_a_traceback(run, command):
    assert (
        run(command, "missing.json", status=2).err
        == "missing.json: cannot be read: No such file or directory\n"
    )


def test_init_writes_a_plant_that_passes_and_overwrites_nothing(run, tmp_path):
    run("init")
    said = run("check", "plant.toml").err
    assert "warning" not in said and "ignored" not in said and "lax" not in said
    figures = json.loads(run("simulate", "--plant", "plant.toml", "--hours", "6", "--json").out)
    assert (figures["held_carts"], figures["carts_out"] > 0) == (0, True)
    assert "is there already" in run("init", status=2).err
    for name in ("plant.toml", USUAL):
        (tmp_path / "normal.json").write_text(normal := run("check", name, "--json").out)
        assert run("check", "normal.json", "--json").out == normal


def test_check_lists_what_a_plant_file_has_left_lax(run, tmp_path):
    run("init")
    text = (tmp_path / "plant.toml").read_text().replace("= true", "= false")
    (tmp_path / "plant.toml").write_text(
        text.replace("histamine_limit_mg_per_kg = 35", "allowed_below_c = 1")
    )
    said = run("check", "plant.toml").err
    keys = ("reports_cooling", "review_before", "exit_scans", "histamine_limit", "allowed_below_c")
    assert (said.count(": lax: "), all(key in said for key in keys)) == (len(keys), True)


@pytest.mark.parametrize("policy", ["live", "paper", "rule", "paced-rule"])
def test_simulate_repeats_itself_under_each_policy(run, tmp_path, policy):
    (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    command = ("simulate", "--plant", "plant.json", "--policy", policy, "--hours", 5, "--json")
    figures = json.loads(run(*command).out)
    assert figures == json.loads(run(*command).out)
    assert figures["simulated"]
    assert figures["carts_out"] > 5


def test_simulate_says_when_its_span_is_shorter_than_the_warm_up(run, tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    command = ("simulate", "--plant", "plant.json", "--policy", "rule", "--hours")
    short, long = run(*command, 0.5), run(*command, 5)
    assert "shorter than the warm-up" in short.err and "warm-up" not in long.err
    assert "Retort minutes a cart -" in " ".join(short.out.split())
    assert json.loads(run(*command, 0.5, "--json").out)["retort_minutes_per_cart"] is None


def test_simulate_replays_a_plants_own_log_against_the_rule(run, tmp_path):
    (tmp_path / "plant.json").write_text(json.dumps(plant_data()))
    rows = [
        f"2027-03-01 {6 + n // 3:02}:{20 * (n % 3):02},L{1 + n // 6},{'AD'[n // 6]}"
        for n in range(12)
    ]
    (tmp_path / "log.csv").write_text("\n".join(["time,line,product", *rows]))
    figures = json.loads(
        run("simulate", "--plant", "plant.json", "--arrivals", "log.csv", "--json").out
    )
    assert (figures["carts_out"], figures["against"]["carts_out"]) == (12, 12)
    assert figures["against"]["policy"] == "rule"


def test_one_of_a_thing_is_told_in_the_singular(run, tmp_path):
    (tmp_path / "one.json").write_text(snapshot([cart("C1")]).model_dump_json())
    assert "with 1 cart and" in run("check", "one.json").out
    assert "\n1 batch, makespan" in run("plan", "one.json", "--engine", "rule").out


def test_a_terminal_that_knows_only_ascii_gets_escapes(tmp_path):
    (tmp_path / "one.json").write_text(snapshot([cart("Ú1")]).model_dump_json(), "utf-8")
    command = [sys.executable, "-m", "retortline.cli", "plan", "one.json", "--engine", "rule"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    told = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, check=True)
    assert b"\\xb0C" in told.stdout


def test_simulate_cooks_cans_that_need_an_initial_temperature_in_either_type(run, tmp_path):
    rows = [each | {"min_initial_c": each.get("min_initial_c", 10)} for each in PROCESSES]
    (tmp_path / "plant.json").write_text(json.dumps(hall_data(processes=rows)))
    command = ("simulate", "--plant", "plant.json", "--policy", "rule", "--hours", 8, "--json")
    figures = json.loads(run(*command, "--load", 0.4).out)
    assert figures["carts_out"] > 3 and figures["held_carts"] == 0
