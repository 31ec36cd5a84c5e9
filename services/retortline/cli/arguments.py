"""Every command's flags."""

import argparse
import ipaddress
import math
import os
from collections.abc import Callable, Sequence
from datetime import date
from importlib.metadata import version
from pathlib import Path
from typing import Any, get_args

from retortline.messages.topics import ALL_SERVICES
from retortline.runtime.settings import variable
from retortline.scheduling.plan import Engine, Objective, Solver
from retortline.twin.scenarios import SCENARIOS

POLICIES = ("live", "paper", "rule", "paced-rule")
ROLES = ("viewer", "operator", "supervisor")


def _number(kind: type, lowest: float, highest: float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if lowest <= (number := kind(text)) <= highest:
                return number
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(
            f"{text!r} should be {what} from {lowest:g} to {highest:g}"
        )

    return parse


def _one_of(choices: Sequence[str]) -> dict[str, Any]:
    """Unlike `choices`, this also checks a value that came from the environment."""

    def parse(text: str) -> str:
        if text not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} should be one of {', '.join(choices)}")
        return text

    return {"type": parse, "metavar": "|".join(choices)}


def _rate(text: str) -> tuple[str, float]:
    line, _, rate = text.rpartition("=")
    if not line:
        raise argparse.ArgumentTypeError(f"{text!r} should be LINE=RATE, such as L03=0.5")
    return line, _number(float, 0, 10)(rate)


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} should be two parts with = between them")
    return name, value


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} should be a date, such as 2027-03-01") from None


def _networks(text: str) -> str:
    try:
        return ",".join(str(ipaddress.ip_network(part.strip())) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} should be addresses or networks, such as 10.0.0.5,10.1.0.0/16"
        ) from None


def _setting(command: argparse.ArgumentParser, flag: str, help: str, **more: Any) -> None:
    """A flag that is also an environment variable."""
    if given := os.environ.get(variable(flag)):
        more |= {"default": given, "required": False}
    command.add_argument(flag, help=f"{help} [{variable(flag)}]", **more)


def _store(command: argparse.ArgumentParser, needs_url: bool = False) -> None:
    _setting(command, "--plant", "the plant file", type=Path, required=True, metavar="FILE")
    _setting(command, "--data", "where data is kept", type=Path, default="data", metavar="DIR")
    _setting(
        command, "--redis", "such as redis://127.0.0.1:6379", required=needs_url, metavar="URL"
    )


def _services(command: argparse.ArgumentParser, alone: bool) -> None:
    port = {"type": _number(int, 0, 65535), "metavar": "N"}
    _store(command, needs_url=alone)
    _setting(command, "--mqtt", "such as mqtt://127.0.0.1:1883", required=alone, metavar="URL")
    if alone:
        _setting(
            command,
            "--journal",
            "a disk of the aggregator's own, if two machines share --data",
            type=Path,
            metavar="DIR",
        )
        _setting(
            command, "--http-port", "for metrics and health; 0 is any free one", default=0, **port
        )
    else:
        _setting(command, "--mqtt-port", "for the broker that it starts", default=1883, **port)
        _setting(
            command,
            "--http-port",
            "the console's; the services take the next ones",
            default=8080,
            **port,
        )
    _setting(command, "--http-host", "wider than loopback needs credentials", default="127.0.0.1")
    _setting(command, "--http-cert", "serve HTTPS with this certificate", type=Path, metavar="FILE")
    _setting(command, "--http-key", "its private key", type=Path, metavar="FILE")
    _setting(
        command,
        "--trusted-proxies",
        "addresses or networks whose X-Forwarded-For and -Proto are believed",
        type=_networks,
        metavar="A,B",
    )
    _setting(
        command,
        "--clock",
        "where the time comes from",
        default="wall",
        **_one_of(("wall", "topic")),
    )
    _setting(
        command,
        "--passwords",
        "the folder that `retortline access` wrote",
        type=Path,
        metavar="DIR",
    )
    _setting(
        command,
        "--users",
        "the console's users; default: users.json in --data",
        type=Path,
        metavar="FILE",
    )
    keep = {"type": _number(int, 10, 1e9), "metavar": "N", "default": 100_000}
    _setting(command, "--keep-events", "how many stay in Redis before they are archived", **keep)
    _setting(command, "--log-format", "of the logs", default="text", **_one_of(("text", "json")))


def _twin(command: argparse.ArgumentParser, scenario: str, hours: float | None) -> None:
    command.add_argument("--scenario", default=scenario, **_one_of(tuple(SCENARIOS)))
    command.add_argument("--hours", type=_number(float, 0.01, 24 * 400), default=hours, metavar="H")
    command.add_argument(
        "--load", type=_number(float, 0.05, 20), default=1.0, help="1 is the usual pace"
    )
    command.add_argument("--seed", type=int, default=1)


def _table(command: argparse.ArgumentParser) -> None:
    command.add_argument("--arrivals", metavar="FILE", help="a table of past carts")
    _forms(command)


def _forms(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--column",
        action="append",
        default=[],
        type=_pair,
        metavar="NAME=HEADER",
        help="of that table",
    )
    command.add_argument("--encoding", help="the table's code page, if it is not Unicode")
    command.add_argument(
        "--dates", help="whether its day or its month comes first", **_one_of(("dmy", "mdy"))
    )


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="retortline", description="Schedule a cannery's retorts in closed loop."
    )
    top.add_argument("--version", action="version", version=version("retortline"))
    commands = top.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: str, help: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=help, description=help)
        added.set_defaults(run=run)
        return added

    speed = {"type": _number(float, 0.01, math.inf), "help": "simulated time over real time"}
    demo = command("demo", "running.demo:run", "run everything, with a simulated cannery attached")
    _twin(demo, "surge", None)
    demo.add_argument("--speed", default=120.0, **speed)  # type: ignore[arg-type]
    demo.add_argument(
        "--plc", action="store_true", help="over OPC UA and Modbus, through the bridge"
    )
    demo.add_argument("--report", type=Path, metavar="FILE", help="write the figures as JSON")

    _services(command("up", "running.up:run", "run and supervise all services"), alone=False)
    serve = command("serve", "running.serve:run", "run one service")
    serve.add_argument("service", **_one_of(ALL_SERVICES))
    _services(serve, alone=True)

    twin = command(
        "twin",
        "running.twin:run",
        "attach a simulated cannery to services that run with --clock topic",
    )
    _setting(twin, "--plant", "the plant file", type=Path, required=True, metavar="FILE")
    _setting(twin, "--mqtt", "such as mqtt://127.0.0.1:1883", required=True, metavar="URL")
    _setting(
        twin, "--passwords", "the folder that `retortline access` wrote", type=Path, metavar="DIR"
    )
    _twin(twin, "usual", None)
    twin.add_argument("--speed", default=60.0, **speed)  # type: ignore[arg-type]

    plan = command("plan", "planning.plan:run", "solve one snapshot")
    plan.add_argument("snapshot", type=Path)
    plan.add_argument("--objective", default="live", **_one_of(get_args(Objective)))
    plan.add_argument("--engine", default="auto", **_one_of(get_args(Engine)))
    plan.add_argument("--solver", default="highs", **_one_of(get_args(Solver)))
    plan.add_argument("--seconds", type=_number(float, 0.001, 86_400), default=1.0)
    plan.add_argument(
        "--steps", type=_number(int, 1, 1e12), help="search by count, repeatably, not by time"
    )
    plan.add_argument("--seed", type=int, default=1)
    plan.add_argument(
        "--down", action="append", default=[], metavar="RETORT", help="what if it were down"
    )
    plan.add_argument(
        "--rate", action="append", default=[], type=_rate, metavar="LINE=RATE", help="what if"
    )
    plan.add_argument("--json", action="store_true")
    plan.add_argument("--chart", type=Path, metavar="FILE", help="draw the plan as SVG")
    plan.add_argument("--export", type=Path, metavar="FILE", help="write the model as .lp or .mps")

    sequence = command(
        "sequence", "planning.sequence:run", "propose a better sequence of work orders"
    )
    sequence.add_argument("orders", help="a table of work orders")
    _store(sequence)
    sequence.add_argument("--start", metavar="TIME", help="default: the first start given, or now")
    sequence.add_argument("--seconds", type=_number(float, 0.001, 86_400), default=10.0)
    sequence.add_argument(
        "--steps", type=_number(int, 1, 1e12), help="search by count, repeatably, not by time"
    )
    sequence.add_argument("--seed", type=int, default=1)
    sequence.add_argument(
        "--may-wait", action="store_true", help="let a line with time to spare wait before an order"
    )
    sequence.add_argument(
        "--learned", action="store_true", help="use the times that the plant's store has learned"
    )
    sequence.add_argument(
        "--what-if", action="store_true", help="price one more retort, path, boiler and operator"
    )
    sequence.add_argument("--json", action="store_true")
    sequence.add_argument("--out", type=Path, metavar="FILE", help="write it as .xlsx or .csv")
    sequence.add_argument("--chart", type=Path, metavar="FILE", help="draw both days as SVG")
    _forms(sequence)

    simulate = command(
        "simulate",
        "planning.simulate:run",
        "run the services' decisions against the twin, at full speed",
    )
    simulate.add_argument("--plant", type=Path, metavar="FILE", help="default: the reference plant")
    _twin(simulate, "usual", None)
    simulate.add_argument("--policy", default="live", **_one_of(POLICIES))
    simulate.add_argument(
        "--against", help="also run this policy, and compare", **_one_of(POLICIES)
    )
    simulate.add_argument("--no-throttle", action="store_true")
    simulate.add_argument("--json", action="store_true")
    _table(simulate)
    simulate.add_argument(
        "--day", type=_day, metavar="YYYY-MM-DD", help="compare a day in the plant's own store"
    )
    simulate.add_argument("--page", type=Path, metavar="FILE", help="for --day; default: DAY.html")
    _setting(simulate, "--data", "for --day", type=Path, default="data", metavar="DIR")
    _setting(simulate, "--redis", "for --day", metavar="URL")

    check = command("check", "admin.check:run", "validate a plant file or a snapshot")
    check.add_argument("file", type=Path)
    check.add_argument("--json", action="store_true", help="print it in its normal form")
    _table(check)

    judge = command(
        "judge", "admin.judge:run", "give the guard's verdict on each cycle of a retort's log"
    )
    judge.add_argument("log", help="a table of times and temperatures")
    _setting(judge, "--plant", "the plant file", type=Path, required=True, metavar="FILE")
    judge.add_argument("--retort", metavar="ID", help="whose log it is, or whose rows to judge")
    judge.add_argument("--product", metavar="ID", help="of every cycle, if the log does not say")
    judge.add_argument("--json", action="store_true")
    judge.add_argument("--chart", type=Path, metavar="FILE", help="draw each cycle, as one SVG")
    judge.add_argument("--phases", metavar="CODES", help="such as '0=idle; 10=come_up'")
    judge.add_argument("--zone", help="of the log's times, if not the plant's, such as Etc/GMT-1")
    _forms(judge)

    probe = command("probe", "admin.probe:run", "read every point of the plant's devices once")
    _setting(probe, "--plant", "the plant file", type=Path, required=True, metavar="FILE")
    _setting(
        probe, "--data", "where certificates are kept", type=Path, default="data", metavar="DIR"
    )
    probe.add_argument("--json", action="store_true")
    probe.add_argument(
        "--browse",
        "--tags",
        nargs="?",
        const="",
        metavar="DEVICE",
        help="list its tags, as a table to fill in",
    )
    _setting(
        probe, "--mqtt", "the broker, for Sparkplug", default="mqtt://127.0.0.1:1883", metavar="URL"
    )
    _setting(
        probe, "--passwords", "the folder that `retortline access` wrote", type=Path, metavar="DIR"
    )
    probe.add_argument(
        "--trust",
        action="append",
        default=[],
        type=_pair,
        metavar="DEVICE=THUMBPRINT",
        help="its certificate",
    )

    init = command("init", "admin.init:run", "write a commented plant file to start from")
    init.add_argument("file", type=Path, nargs="?", default=Path("plant.toml"))

    access = command(
        "access", "admin.access:run", "write Mosquitto's password file and access list"
    )
    _setting(access, "--plant", "the plant file", type=Path, required=True, metavar="FILE")
    access.add_argument("--out", type=Path, default=Path("secrets"), metavar="DIR")
    access.add_argument(
        "--readable", action="store_true", help="by all users: for a container's volume"
    )
    clocks = _one_of(("wall", "topic"))
    _setting(access, "--clock", "with topic, add an account for the twin", default="wall", **clocks)

    user = command("user", "admin.users:run", "add a console user, or change or remove one")
    user.add_argument("name")
    user.add_argument("--role", **_one_of(ROLES))
    user.add_argument("--remove", action="store_true")
    _setting(user, "--data", "where data is kept", type=Path, default="data", metavar="DIR")
    _setting(user, "--users", "default: users.json in --data", type=Path, metavar="FILE")

    command(
        "asyncapi", "admin.asyncapi:run", "print the AsyncAPI document of all public topics"
    ).add_argument(
        "--out",
        type=Path,
        metavar="DIR",
        help="write it there, with a JSON Schema for each message",
    )

    backup = command(
        "backup", "admin.store:backup", "save the log and the records of a running plant"
    )
    restore = command("restore", "admin.store:restore", "put a backup into the store")
    replay = command("replay", "admin.store:replay", "rebuild the state from the log")
    records = command(
        "records", "admin.store:records", "verify all process records, and print them as CSV"
    )
    for each in (backup, restore):
        each.add_argument("file", type=Path)
    restore.add_argument(
        "--replace", action="store_true", help="even if the store holds this plant"
    )
    replay.add_argument("--check", action="store_true", help="only compare; exit 1 if it differs")
    records.add_argument(
        "--changes", action="store_true", help="who changed which product, and how"
    )
    records.add_argument(
        "--trace", metavar="NAME", help="only the cycles of this cart, lot or cycle"
    )
    records.add_argument("--deviations", action="store_true", help="the deviation log instead")
    recall = command(
        "recall", "admin.store:recall", "list every cart of a lot, retort or time, as CSV"
    )
    recall.add_argument("--lot")
    recall.add_argument("--retort", metavar="ID")
    recall.add_argument("--from", dest="start", metavar="TIME", help="such as '2027-03-01 06:00'")
    recall.add_argument("--until", dest="end", metavar="TIME")
    for each in (backup, restore, replay, records, recall):
        _store(each)
    return top
