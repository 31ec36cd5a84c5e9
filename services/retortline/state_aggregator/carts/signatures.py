"""Signatures on a cycle's record, each for one version of it."""

from retortline.floor.records import Signature
from retortline.messages import commands
from retortline.state_aggregator.carts import departures
from retortline.state_aggregator.step import Step


def sign(step: Step, command: commands.Sign) -> None:
    """A review counts only after the operator's signature, and from a second person."""
    cycle, author = step.floor.cycles.get(command.cycle), command.author.casefold()
    step.record(
        Signature(
            at=step.event.at,
            version=command.version or (cycle.version if cycle else None) or None,
            **command.model_dump(include={"cycle", "role", "author"}),
        )
    )
    for _, cart in sorted(step.floor.carts.items()):
        if cart.unreviewed and cart.cycle == command.cycle:
            if command.role == "operator":
                step.put(cart.signed(author))
            elif cart.signed_by not in (None, author):
                departures.leave_if_free(step, cart.reviewed())
