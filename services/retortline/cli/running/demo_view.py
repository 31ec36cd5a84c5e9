"""What the demo shows in the terminal. It knows only what any subscriber would."""

from collections import deque

from rich.console import Console, Group, RenderableType
from rich.table import Table
from rich.text import Text

from retortline.languages.english import with_singulars
from retortline.messages import topics
from retortline.messages.base import minutes_between
from retortline.messages.outbound import Alarm, Schedule, SlackAlert, State, Throttle
from retortline.messages.sequences import StandingProposal
from retortline.runtime.mqtt.bus import Received
from retortline.twin.cannery import Cannery

SUBSCRIPTIONS = (topics.STATE, topics.SCHEDULE, topics.SLACK, topics.SEQUENCE)
PHASE_STYLES = {"come_up": "red", "plateau": "yellow", "cooling": "cyan", "down": "reverse"}


class DemoView:
    def __init__(self, cannery: Cannery, console: Console, footer: list[str]) -> None:
        self.cannery, self.console, self.footer = cannery, console, footer
        self.state: State | None = None
        self.schedule: Schedule | None = None
        self._rates: dict[str, float] = {}
        self._at_risk = 0
        self._hour = -1
        self._proposal = self._proposal_id = ""
        self._news: deque[str] = deque(maxlen=3)

    def hear(self, message: Received) -> None:
        if message.topic == topics.STATE:
            self.state = State.model_validate_json(message.payload)
            if (hour := int(self.cannery.now // 60)) != self._hour and not self.console.is_terminal:
                self._hour = hour
                self._tell(self._summary())
        elif message.topic == topics.SCHEDULE:
            self.schedule = Schedule.model_validate_json(message.payload)
        elif message.topic == topics.SEQUENCE and message.payload:
            self._show(StandingProposal.model_validate_json(message.payload))
        elif message.topic == topics.ALARMS:
            self._tell(f"alarm: {Alarm.model_validate_json(message.payload).text}")
        elif message.topic == topics.SLACK:
            at_risk = len(SlackAlert.model_validate_json(message.payload).late)
            if bool(at_risk) != bool(self._at_risk):
                self._tell(
                    f"slack alert: {at_risk} carts at risk" if at_risk else "slack alert cleared"
                )
            self._at_risk = at_risk
        elif line := topics.match(topics.throttle(topics.ANY), message.topic):
            throttle = Throttle.model_validate_json(message.payload)
            if throttle.rate != self._rates.get(line, 1):
                self._tell(f"throttle: {line} to {throttle.rate:.0%}. {throttle.reason}")
            self._rates[line] = throttle.rate

    def _show(self, proposal: StandingProposal) -> None:
        self._proposal = (
            f"proposal: {proposal.gain:.0%} fewer retort minutes for {len(proposal.orders)} "
            "orders. Accept it under Work orders."
        )
        if proposal.changes_nothing:
            self._proposal = "proposal: no sequence is clearly better than the present one"
        if proposal.id != self._proposal_id and not self.console.is_terminal:
            self._tell(self._proposal)
        self._proposal_id = proposal.id

    def _clock(self) -> str:
        return f"{self.cannery.plant.local(self.cannery.time()):%a %H:%M}"

    def _tell(self, text: str) -> None:
        self._news.append(f"{self._clock()}  {with_singulars(text)}")
        if not self.console.is_terminal:
            print(self._news[-1], flush=True)

    def _summary(self) -> str:
        if not self.cannery.plant.has_carts:
            phases = [retort.phase for retort in self.state.retorts] if self.state else []
            running = sum(phase in ("come_up", "plateau", "cooling") for phase in phases)
            return f"retorts running: {running}, cycles ended: {self.cannery.figures().batches}"
        carts = self.state.carts if self.state else ()
        waiting = sum(cart.status == "waiting" for cart in carts)
        out = sum(trip.out is not None for trip in self.cannery.tally.trips)
        return with_singulars(
            f"{waiting} carts waiting, {len(carts) - waiting} in retorts or held, {out} out"
        )

    def __rich__(self) -> RenderableType:
        if self.state is None:
            return Text("Starting the plant.")
        retorts = Table("Retort", "Phase", "Carts", "Next", box=None)
        batches = reversed(self.schedule.batches if self.schedule else ())
        following = {batch.retort: batch for batch in batches if batch.start > self.state.at}
        for retort in self.state.retorts:
            batch = following.get(retort.id)
            upcoming = (
                f"{len(batch.carts)} in {minutes_between(self.state.at, batch.start):.0f} min"
                if batch
                else ""
            )
            phase = Text(retort.phase.replace("_", "-"), PHASE_STYLES.get(retort.phase, "dim"))
            retorts.add_row(retort.id, phase, "■" * len(retort.carts), upcoming)
        lines = Table("Line", "Makes", "Min/cart", "Rate", box=None)
        for line in self.state.lines:
            rate = self._rates.get(line.id, 1)
            shown = Text(f"{rate:.0%}" + " slowed" * (rate < 1), "bold red" if rate < 1 else "")
            lines.add_row(line.id, line.product, f"{line.minutes_per_cart or 0:.1f}", shown)
        both = Table.grid(padding=(0, 2))
        both.add_row(retorts, lines if self.cannery.plant.has_carts else "")
        title = Text(f"Simulated cannery, {self._clock()}: {self._summary()}", "bold")
        news = [Text(item, no_wrap=True, overflow="ellipsis") for item in list(self._news)]
        proposal = Text(self._proposal, "green", no_wrap=True, overflow="ellipsis")
        return Group(title, both, proposal, *news, *(Text(line, "dim") for line in self.footer))
