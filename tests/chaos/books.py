"""What must hold whatever went wrong: in verdicts, orders, throttles and schedules."""

import re
import time
from itertools import groupby, pairwise

from retortline.floor.planning import snapshot_of
from retortline.messages.base import minutes_between
from retortline.messages.events import EVENT
from retortline.messages.outbound import Schedule
from retortline.plant.model import Plant
from retortline.plc_bridge.outbound.advice import FRESH_SECONDS
from retortline.scheduling import InvalidPlanError, Plan, validate
from retortline.scheduling.what_if import slowed
from retortline.state_aggregator.history.ledger import Ledger
from tests.chaos.sender import is_unsafe
from tests.rig import DISPATCHER, OPTIMIZER
from tests.traffic import PRODUCT

TURNS_SECONDS = 1
"""No lease changes hands and back in less."""
LONGEST_SECONDS = 20
"""An order's freshness, the longest fault of the bridge, and its restart."""


class Watch:
    def __init__(self, site):
        self.plant = Plant.model_validate(site.rig.plant)
        self.wrong, self.seen, self.schedules = set(), set(), {}
        self.orders = self.throttles = 0
        self.starts_sent, self.held = [], {}
        for service, mark in ((DISPATCHER, b"/order"), (OPTIMIZER, b"/throttle")):
            turns = []
            for name in site.instances.get(service, ()):
                site.wires[name, "broker"].on_sent = self._tap(turns, name, mark)

    def _tap(self, turns, name, mark):
        def sent(data):
            if re.search(rb'/RX/order..{"at":"[^"]*","action":"start"', data, re.S):
                self.starts_sent.append(time.time())
            if mark in data and b'"reason"' in data:
                now = time.monotonic()
                if len(turns) > 1 and turns[-2][0] == name and now - turns[-2][1] < TURNS_SECONDS:
                    self.wrong.add(f"{name} and {turns[-1][0]} both sent {mark.decode()}")
                turns[:] = [*[turn for turn in turns if turn[0] != name], (name, now)]

        return sent

    def hear(self, topic, payload):
        if topic == "schedule":
            self.schedules[payload["id"]] = payload
        elif topic == "state":
            self.seen.update(cart["id"] for cart in payload["carts"])
            statuses, revision = (
                {c["id"]: c["status"] for c in payload["carts"]},
                payload["revision"],
            )
            for name in (n for n in statuses if statuses[n] == "held" and is_unsafe(n)):
                self.held.setdefault(name, revision)
            if lifted := [
                n for n, since in self.held.items() if since < revision and n not in statuses
            ]:
                self.wrong.add(f"{lifted} have left in revision {revision}")
        elif topic.endswith("/order") and payload:
            self.orders += 1
            least = self.plant.product[PRODUCT].plateau_minutes
            if payload["action"] == "start" and payload["plateau_minutes"] < least:
                self.wrong.add(f"{topic} shortens the process: {payload}")
        elif topic.endswith("/throttle") and payload:
            self.throttles += 1
            if payload["rate"] not in self.plant.line[topic.split("/")[1]].rates:
                self.wrong.add(f"{topic} asks for a rate that the line lacks: {payload}")


def stale_starts(history, starts_sent):
    """A start shows only soon after a dispatcher has sent one, and goes when none comes."""
    shown = [next(run) for _, run in groupby(history, lambda change: change[1]["Action"])]
    spans = [(on, off) for (on, values), (off, _) in pairwise(shown) if values["Action"] == 2]

    def is_backed(moment, seconds):
        return any(0 <= moment - sent < seconds for sent in starts_sent)

    stale = [
        on
        for on, off in spans
        if not is_backed(on, FRESH_SECONDS + 1) or not is_backed(off, LONGEST_SECONDS)
    ]
    return len(spans), stale


def invalid_schedules(rig, schedules):
    """Each schedule is checked against the state that the log gives for its revision."""
    plant, by_revision = Plant.model_validate(rig.plant), {}
    for schedule in map(Schedule.model_validate, schedules):
        by_revision.setdefault(schedule.revision, []).append(schedule)
    ledger, invalid, unapplied = Ledger(plant), [], []
    for revision, body in rig.archive().events():
        unapplied.append(EVENT.validate_json(body))
        if revision in by_revision:
            ledger.record(*unapplied)
            unapplied = []
        for schedule in by_revision.pop(revision, ()):
            by_rule, rates = (
                schedule.engine == "rule",
                schedule.relief.rates if schedule.relief else {},
            )
            snapshot = snapshot_of(plant, ledger.floor, schedule.at, "movable", not by_rule)
            fields = schedule.model_dump(include=set(Plan.model_fields) - {"relief"})
            for batch in fields["batches"]:
                batch.update(
                    {key: minutes_between(schedule.at, batch[key]) for key in ("start", "end")}
                )
            try:
                validate(slowed(snapshot, rates), Plan.model_validate(fields))
            except InvalidPlanError as error:
                invalid.append(f"{schedule.id}: {error}")
    return invalid + [f"no state has revision {revision}" for revision in by_revision]
