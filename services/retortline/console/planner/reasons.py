"""Why a batch or a cart is where it is in the schedule, in plain words."""

from collections.abc import Iterator

from retortline.console.backend import Scene
from retortline.languages.texts import say
from retortline.messages.base import minutes
from retortline.plant.model import Plant
from retortline.scheduling.plan import Batch
from retortline.scheduling.snapshot import Snapshot

SAME_MOMENT_MINUTES = 2


class Reasons:
    def __init__(
        self, plant: Plant, scene: Scene, snapshot: Snapshot, batches: list[Batch]
    ) -> None:
        self.plant, self.scene, self.batches = plant, scene, batches
        self.closed = snapshot.closed
        self.carts = {cart.id: cart for cart in snapshot.carts}
        self.retorts = {retort.id: retort for retort in snapshot.retorts}

    def _clock(self, minute: float) -> str:
        return f"{self.plant.local(self.scene.now + minutes(minute)):%H:%M}"

    def _batch_of(self, name: str) -> Batch | None:
        return next((batch for batch in self.batches if name in batch.carts), None)

    def of_batch(self, with_cart: str) -> Iterator[str]:
        batch = self._batch_of(with_cart)
        carts = [self.carts[name] for name in batch.carts if name in self.carts] if batch else []
        if not batch or not carts:
            yield "That batch has started, or has been planned anew."
            return
        products = ", ".join(sorted({cart.product for cart in carts}))
        yield say(
            "{} starts at {} with {} of {} carts of {}: {:g} minutes at {:g} °C.",
            batch.retort,
            self._clock(batch.start),
            len(batch.carts),
            self.plant.retort[batch.retort].capacity,
            products,
            batch.plateau_minutes,
            batch.temperature_c,
        )
        if batch.overpressure_bar:
            yield say("It needs an overpressure of {:g} bar.", batch.overpressure_bar)
        last, first = max(carts, key=lambda c: c.arrival), min(carts, key=lambda c: c.deadline)
        before = [b for b in self.batches if b.start < batch.start]
        turnaround = self.plant.recipes.times(
            self.plant.retort[batch.retort].type
        ).turnaround_minutes
        free_at = max(
            [
                self.retorts[batch.retort].free_at,
                *(b.end + turnaround for b in before if b.retort == batch.retort),
            ]
        )
        soonest = batch.start - SAME_MOMENT_MINUTES
        if last.arrival > max(0, soonest):
            yield say(
                "It waits for its last cart, which {} should finish at {}.",
                last.line,
                self._clock(last.arrival),
            )
        elif free_at > max(0, soonest):
            yield say("It waits for {} to be free.", batch.retort)
        elif any(abs(w.end - batch.start) <= SAME_MOMENT_MINUTES for w in self.closed):
            yield "It waits for the hall to open."
        elif soonest > 0:
            yield "It waits for its turn at the steam, so that come-ups stretch each other less."
        else:
            yield "It is ready to start."
        if batch.beside:
            yield say(
                "It heats beside {} more, so its come-up takes {:.0f} minutes.",
                batch.beside,
                batch.come_up_minutes,
            )
        yield say(
            "Its most urgent cart, {}, must start by {}.", first.id, self._clock(first.deadline)
        )

    def of_cart(self, name: str) -> Iterator[str]:
        cart = self.carts.get(name)
        if cart is None:
            yield say("{} is no longer waiting.", name[:80])
            return
        yield say(
            "{} holds {}, and must start by {}.", name, cart.product, self._clock(cart.deadline)
        )
        if cart.arrival <= 0:
            yield say("It came from {} at {}.", cart.line, self._clock(cart.arrival))
        else:
            yield say("It should come from {} at {}.", cart.line, self._clock(cart.arrival))
        if cart.retort:
            yield (
                say("It is already in {}.", cart.retort)
                if cart.loaded
                else say("It is pinned to {}.", cart.retort)
            )
        elif cart.routed_to:
            yield say(
                "It has been routed to {}, and stays there unless moving saves a late cart "
                "or a whole cycle.",
                cart.routed_to,
            )
        schedule = self.scene.schedule
        yield from (
            say("It will be late, as {}.", late.reason)
            for late in (schedule.late if schedule else ())
            if late.cart == name
        )
        if self._batch_of(name):
            yield from self.of_batch(name)
        else:
            yield "It is left for a later plan."
