"""Applying one event to the floor."""

from retortline.messages import events
from retortline.messages.base import minutes, minutes_between
from retortline.messages.outbound import Severity
from retortline.state_aggregator.editions import (
    cycles,
    decisions,
    derived_phases,
    edition_1,
    learning,
    lines,
    plant_change,
    temperatures,
    trips,
    waits,
)
from retortline.state_aggregator.editions.step import Step

SUSPICIOUSLY_LATE = minutes(30)


def apply(step: Step) -> None:
    event = step.event
    _check_clock(step)
    if step.plant.production_plan and not isinstance(event, events.PlantChanged):
        lines.follow_production_plan(step, event.at)
    match event:
        case events.CartFilled():
            trips.on_filled(step, event)
        case events.CartLoaded():
            trips.on_loaded(step, event)
        case events.CartUnloaded():
            trips.on_unloaded(step, event)
        case events.Routed():
            trips.on_routed(step, event)
        case events.PhaseReported() if step.is_edition_1:
            edition_1.on_phase(step, event)
        case events.TemperatureRead() if step.is_edition_1:
            edition_1.on_temperature(step, event)
        case events.PhaseReported():
            cycles.on_phase(step, event)
        case events.PhaseDoubted():
            cycles.on_doubt(step, event)
        case events.Readings():
            _on_readings(step, event)
        case events.TemperatureRead():
            _on_readings(step, temperatures.as_readings(event))
        case events.ProductionReported():
            lines.on_report(step, event)
        case events.ProductDoubted():
            lines.on_doubt(step, event)
        case events.ThrottleAcknowledged():
            lines.on_ack(step, event)
        case events.DeviceReported():
            _on_device(step, event)
        case events.Ordered():
            learning.on_orders(step, event)
        case events.Commanded():
            decisions.on_command(step, event.command)
        case events.Planned():
            _on_planned(step, event)
        case events.Tick() if not event.more_to_come:
            lines.on_tick(step, event.at)
            waits.on_tick(step, event.at)
            temperatures.on_tick(step, event.at)
        case events.Trouble() if not step.is_open(event.alarm):
            step.alarm(event.alarm, "critical", event.text)
        case events.PlantChanged():
            plant_change.on_plant_changed(step, event)


def _on_readings(step: Step, event: events.Readings) -> None:
    if step.plant.retort[event.retort].phases == "derived":
        derived_phases.on_readings(step, event)
    else:
        temperatures.on_readings(step, event.retort, event.timed())


def _on_planned(step: Step, event: events.Planned) -> None:
    step.floor.head = step.floor.head.but(schedule=event.schedule)
    step.close(("no_schedule",))
    lines.on_planned(step, event)
    for cart in filter(None, map(step.floor.carts.get, event.stranded)):
        text = f"no retort in reach of {cart.line} is in service, so {cart.id} has nowhere to go"
        waits.tell_once(step, cart, "stranded_cart", "critical", text)


def _on_device(step: Step, event: events.DeviceReported) -> None:
    """One alarm stands for as long as a device has any problem, however that changes."""
    is_told = any(alarm.device == event.device for alarm in step.floor.alarms.values())
    if event.status.online and not event.status.problems:
        step.close(("device_fault",), device=event.device)
    elif not is_told:
        text = f"device {event.device} has a problem: {'; '.join(event.status.problems)}"
        severity: Severity = "warning" if event.status.online else "critical"
        step.alarm("device_fault", severity, text[:500], device=event.device)


def _check_clock(step: Step) -> None:
    event = step.event
    if event.retained or not (event.claimed_at or event.received - event.at > SUSPICIOUSLY_LATE):
        return
    retort, line = getattr(event, "retort", None), getattr(event, "line", None)
    if not step.is_open("wrong_clock", retort, line):
        off = minutes_between(event.received, event.claimed_at or event.at)
        text = (
            f"a message from {retort or line or 'a sender'} gave a time {abs(off):,.0f} minutes "
            f"{'ahead of' if off > 0 else 'behind'} ours; check its clock and its connection"
        )
        step.alarm("wrong_clock", "warning", text, retort=retort, line=line)
