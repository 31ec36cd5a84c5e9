"""`retortline demo`."""

import contextlib
import itertools
import json
import os
import secrets
import tempfile
import time
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from rich.console import Console
from rich.live import Live

from retortline.cli.arguments import parser
from retortline.cli.planning.plan import announce_first_compile
from retortline.cli.planning.simulate import table
from retortline.cli.running import demo_view
from retortline.cli.running.twin import this_minute
from retortline.console.accounts.users import Users
from retortline.hosting.servers import free_ports
from retortline.hosting.stack import Stack
from retortline.inputs.addresses import mqtt_address, redis_address
from retortline.inputs.problems import BadInputError
from retortline.messages import topics
from retortline.plant.files import REFERENCE_PLANT, TWO_TYPES_PLANT, read_plant
from retortline.plant.model import Plant
from retortline.simulation.accounts import account, account_of_cycles
from retortline.storage.archive import Archive
from retortline.storage.redis.link import RedisLink
from retortline.storage.redis.store import Store
from retortline.twin.cannery import Cannery
from retortline.twin.link import BrokerLink
from retortline.twin.order_books import shuffled, with_changeovers
from retortline.twin.scenarios import SCENARIOS
from retortline.twin.tally import Figures

if TYPE_CHECKING:
    from retortline.twin.plcs import Plcs


def run(options: Namespace) -> int:
    if options.report and not options.report.parent.is_dir():
        raise BadInputError(f"--report: there is no folder {options.report.parent}")
    if options.plc and options.wired != "all":
        raise BadInputError("--plc shows the whole wiring, so it cannot go with --wired")
    with (
        tempfile.TemporaryDirectory(prefix="retortline-demo-") as name,
        contextlib.ExitStack() as ending,
    ):
        built_in = TWO_TYPES_PLANT if options.two_types else REFERENCE_PLANT
        data, password = Path(name), secrets.token_hex(5)
        plant, plcs = with_changeovers(read_plant(built_in)), None
        plant = Plant.model_validate(plant.model_dump() | {"wired": options.wired})
        if options.plc:
            # Imported here, since its servers take a second to load.
            from retortline.twin.plcs import Plcs, devices

            ports = free_ports(2)
            plcs = ending.enter_context(contextlib.closing(Plcs(plant, *ports)))
            plant = Plant.model_validate(plant.model_dump() | {"devices": devices(plant, *ports)})
        (data / "plant.json").write_text(plant.model_dump_json(), encoding="utf-8")
        books = (shuffled(plant, options.seed, options.load, day) for day in itertools.count(1))
        cannery = Cannery(
            plant,
            SCENARIOS[options.scenario],
            this_minute(),
            options.load,
            options.seed,
            books=books if plant.has_carts else None,
        )
        users = Users(data / "users.json")
        users.put("demo", "supervisor", password)
        users.put("operator", "operator", password)
        stack = Stack(_own_settings(data), log_folder=data)
        print("Starting a broker, Redis and the services.", flush=True)
        announce_first_compile()
        with stack.running():
            if stack.stopping.is_set():
                return 0
            link = _show(cannery, plcs, stack, password, options)
            store = Store(RedisLink(redis_address(stack.redis), plant.id))
            archive = Archive(data / plant.id / topics.AGGREGATOR, store)
            accounts = (
                account(cannery, archive, link.shown_at)
                if plant.has_carts
                else account_of_cycles(cannery, archive)
            )
    figures = cannery.figures()
    add_up = _tell_of_carts(figures, accounts) if plant.has_carts else _tell_of_cycles(accounts)
    if not plant.hears_retorts:
        print("No retort is wired, so every cart left as unchecked.")
    if options.report:
        run_of = {"simulated": True, "scenario": options.scenario, "seed": options.seed}
        report = run_of | figures.model_dump(mode="json") | {"accounts": accounts}
        options.report.write_text(json.dumps(report, indent=2) + "\n")
    return 0 if add_up else 1


def _tell_of_carts(figures: Figures, accounts: dict[str, Any]) -> bool:
    print("\n".join(table({"demo": figures})))
    if add_up := bool(accounts["every_cart_exactly_once"]):
        print(
            f"Every cart is accounted for exactly once: {accounts['out']} out, "
            f"{accounts['on_floor']} on the floor."
        )
    else:
        print(f"The accounts differ for {', '.join(accounts['discrepancies'][:10])}.")
    if figures.held_carts:
        print(
            "Held though sound, with their evidence intact: "
            f"{figures.held_sound_with_evidence_intact}."
        )
    return add_up


def _tell_of_cycles(accounts: dict[str, Any]) -> bool:
    print("Simulated cycles: {cycles}. Recorded: {recorded}. Proven: {proven}.".format(**accounts))
    return bool(accounts["every_cycle_exactly_once"])


def _own_settings(data: Path) -> Namespace:
    """`up` on free ports, whatever real servers the environment may name."""
    for name in [name for name in os.environ if name.startswith("RETORTLINE_")]:
        del os.environ[name]
    flags = ["--mqtt-port", "0", "--http-port", "0", "--clock", "topic"]
    return parser().parse_args(
        ["up", "--plant", str(data / "plant.json"), "--data", str(data), *flags]
    )


def _show(
    cannery: Cannery, plcs: "Plcs | None", stack: Stack, password: str, options: Namespace
) -> BrokerLink:
    address = mqtt_address(stack.mqtt)
    footer = [
        f"Console: {stack.url(topics.CONSOLE)}  (user demo or operator, password {password})",
        f"Watch:   mosquitto_sub -p {address.hosts[0][1]} -v -t "
        f"'{topics.prefix(cannery.plant.id)}#'",
    ]
    console = Console(highlight=False)
    view = demo_view.DemoView(cannery, console, footer)
    if plcs:
        from retortline.twin.plc_link import PlcLink

        link: BrokerLink = PlcLink(cannery, address, plcs, demo_view.SUBSCRIPTIONS)
    else:
        link = BrokerLink(cannery, address, demo_view.SUBSCRIPTIONS)
    link.listener = view.hear
    print(f"ready mqtt={address} redis={stack.redis}", flush=True)
    if not console.is_terminal:
        print("\n".join(footer), flush=True)

    def go_on() -> bool:
        stack.supervise()
        return not stack.stopping.is_set()

    link.bus.start()
    try:
        with (
            Live(view, console=console, vertical_overflow="crop")
            if console.is_terminal
            else contextlib.nullcontext()
        ):
            link.run(options.hours, options.speed, go_on)
        # Ctrl-C may have come in the middle of a minute, which the accounts must include.
        deadline = time.monotonic() + 5
        link.send([cannery.clock()], lambda: time.monotonic() < deadline)
    finally:
        link.bus.stop()
    return link
