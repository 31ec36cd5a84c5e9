"""What each line makes, how fast it really goes, and whether it obeys its throttle."""

from datetime import datetime
from typing import Any

from retortline.messages.base import minutes, minutes_between
from retortline.messages.events import (
    Planned,
    ProductDoubted,
    ProductionReported,
    ThrottleAcknowledged,
)
from retortline.messages.inbound import Production
from retortline.state_aggregator.editions import learning
from retortline.state_aggregator.editions.forecast import slowness, with_forecast
from retortline.state_aggregator.editions.state import NEVER, Line
from retortline.state_aggregator.editions.step import Step, short_id

REPORTED = ("product", "lot", "minutes_per_cart", "carts_left", "next")
PACE_MEMORY = 15
SAME_PACE_SHARE = 0.03
"""A controller that measures its pace never reports quite the same one twice."""
ACK_WITHIN = minutes(5)
FASTEST_OBEDIENT = 0.8
"""A cart in less than this share of its throttled time came too soon for jitter to explain."""
LONGEST_STOP = minutes(45)


def _put(step: Step, line: Line) -> None:
    step.floor.lines[line.id] = with_forecast(step.times, line)


def _at_rate(line: Line, rate: float, at: datetime) -> Line:
    """The line from now on at this rate, with the output lost until now counted."""
    line = line.but(rate=rate, rate_since=at, carts_lost=line.lost_until(at))
    if line.filling_rate == 0 and rate > 0:
        # During a changeover the line's clock runs on; in a run it begins a cart now.
        return line.but(
            filling_rate=rate, filling_since=at if line.carts_left != 0 else line.filling_since
        )
    if line.filling and rate > line.filling_rate:
        # The cart in hand goes on faster: as if it had been begun later, at this rate.
        done = (at - line.filling_since) * (line.filling_rate / rate)
        return line.but(filling_rate=rate, filling_since=at - done)
    return line


def on_report(step: Step, event: ProductionReported) -> None:
    """A report that repeats the last one, or what is known anyway, is no news."""
    line, report = step.floor.lines[event.line], event.production
    if step.is_edition_1:
        on_production(step, line.id, report, event.at)
        return
    if report.product and report.minutes_per_cart is None:
        report = report.model_copy(update={"minutes_per_cart": line.minutes_per_cart})
    said = short_id(report.model_dump_json(include={*REPORTED}))
    same_run = (report.product, report.lot, report.next) == (line.product, line.lot, line.next)
    if same_run and line.announced_at != NEVER:
        if said == line.said and (line.carts_left != 0 or not report.carts_left):
            return
        pace, known = report.minutes_per_cart or 0, line.minutes_per_cart or 0
        if report.carts_left == line.carts_left and abs(pace - known) <= SAME_PACE_SHARE * known:
            step.floor.lines[line.id] = line.but(said=said)
            return
    on_production(step, line.id, report, event.at)
    if (changed := step.floor.lines[line.id]) is not line:
        step.floor.lines[line.id] = changed.but(said=said)
        _close_own_alarms(step, line.id)


def _close_own_alarms(step: Step, line: str) -> None:
    for alarm in list(step.floor.alarms.values()):
        if (alarm.kind, alarm.line, alarm.cart) == ("unknown_product", line, None):
            del step.floor.alarms[alarm.id]


def on_production(step: Step, name: str, report: Production, at: datetime) -> None:
    line = step.floor.lines[name]
    old_news = step.event.retained and not report.at and line.announced_at != NEVER
    if at < line.announced_at or old_news:
        return
    line = _at_rate(line, line.rate, at)
    if report.product != line.product or line.carts_left == 0:
        if not step.is_edition_1 and line.announced_at != NEVER:
            learning.on_changeover(step, line, at)
            line = line.but(run_began_at=line.made)
        line = line.but(filling_since=at, filling_rate=line.rate, silent=False)
    fields = {key: getattr(report, key) for key in REPORTED}
    _put(step, line.but(**fields, announced_at=at, announcements=line.announcements + 1))


def on_doubt(step: Step, event: ProductDoubted) -> None:
    line = step.floor.lines[event.line]
    if line.product not in (None, event.product) and not event.retained:
        on_production(step, line.id, Production(product=None), event.at)
        text = (
            f"{line.id} announced {event.product!r} in a report that was "
            "refused; its carts will be held"
        )
        if not event.product:
            text = f"a production report of {line.id} could not be read; its carts will be held"
        step.alarm("unknown_product", "critical", text, line=line.id)


def on_cart(step: Step, line: Line, product: str | None) -> dict[str, Any]:
    """Count a cart off the line. Returns what the cart keeps of it."""
    at = step.event.at
    if at < line.filling_since:
        return {}
    expected = line.forecast[0] if line.forecast else None
    if line.product and line.minutes_per_cart and line.carts_left != 0:
        line = _learn(step, line, minutes_between(line.filling_since, at) / line.minutes_per_cart)
    line = _at_rate(line, line.rate, at)
    left = None if line.carts_left is None else max(0, line.carts_left - 1)
    fresh = {"filling_since": at, "filling_rate": line.rate, "carts_lost": 0, "silent": False}
    _put(step, line.but(**fresh, made=line.made + 1, carts_left=left))
    if line.silent:
        step.close(("scanner_silent",), line=line.id)
    foreseen = expected.id if expected and expected.product == product else None
    return {"forecast_id": foreseen, "carts_lost": line.carts_lost}


def _learn(step: Step, line: Line, took: float) -> Line:
    """`took` is the cart's time over the announced one."""
    at, usual = step.event.at, slowness(line)
    asked = line.asked_rate(at) if step.plant.throttle_mode == "send" else 1
    real = min(1.0, round(usual / max(took, 1e-3), 2))
    if not line.obeys and line.acknowledged == (line.throttle and line.throttle.id):
        if took * asked >= FASTEST_OBEDIENT * usual:
            return _obeying(step, _at_rate(line, asked, at))
        return _at_rate(line, real, at)
    if (
        line.filling_rate < 1
        and asked < 1
        and took * max(asked, line.filling_rate) < FASTEST_OBEDIENT * usual
    ):
        line = line.but(too_fast=line.too_fast + 1)
        # One quick cart proves little: it may have been under way when the throttle came.
        if line.too_fast >= 2:
            return _disobeying(step, _at_rate(line, real, at), f"runs at about {real:.0%}")
        return line
    if line.filling_rate > 0 and line.filling_rate == line.rate:
        ratio = max(0.2, min(5.0, took * line.filling_rate))
        line = line.but(slowness=(*line.slowness, round(ratio, 4))[-PACE_MEMORY:])
    return line.but(too_fast=0)


def _disobeying(step: Step, line: Line, how: str) -> Line:
    if line.obeys:
        text = f"{line.id} was asked to run at {line.asked_rate(step.event.at):.0%}, but {how}"
        step.alarm("throttle_ignored", "critical", text, line=line.id)
    return line.but(obeys=False)


def _obeying(step: Step, line: Line) -> Line:
    if not line.obeys:
        step.close(("throttle_ignored",), line=line.id)
    return line.but(obeys=True, too_fast=0)


def on_ack(step: Step, event: ThrottleAcknowledged) -> None:
    line, ack = step.floor.lines[event.line], event.ack
    if (event.retained and not ack.at) or (
        line.too_fast >= 2 and ack.throttle == line.acknowledged
    ):
        return
    line = _at_rate(line, ack.rate, event.at).but(acknowledged=ack.throttle)
    if line.throttle and ack.throttle == line.throttle.id and ack.rate <= line.throttle.rate + 0.01:
        line = _obeying(step, line)
    _put(step, line)


def on_planned(step: Step, event: Planned) -> None:
    for name, throttle in event.throttles.items():
        if (line := step.floor.lines.get(name)) is None:
            continue
        if throttle.rate != line.asked_rate(event.at):
            changes = (*line.rate_changes, event.at)[-8:]
            line = line.but(rate_changes=changes, throttle_pace=line.minutes_per_cart)
        if throttle.rate > line.rate:
            line = _at_rate(line, throttle.rate, event.at)
        line = line.but(throttle=throttle)
        _put(step, _obeying(step, line) if throttle.rate == 1 else line)


def on_tick(step: Step, now: datetime) -> None:
    for listed in step.plant.lines:
        before = line = step.floor.lines[listed.id]
        throttle = line.throttle
        if line.override and now >= line.override.until:
            line = line.but(override=None)
        if throttle and throttle.rate < 1 and now >= throttle.expires_at:
            line = _obeying(step, _at_rate(line, 1, now)).but(throttle=None)
        elif throttle and throttle.rate < 1 and step.plant.throttle_mode == "send" and line.obeys:
            overdue = line.rate_changes and now - line.rate_changes[-1] >= ACK_WITHIN
            if overdue and line.acknowledged != throttle.id:
                line = _disobeying(step, line, "has not acknowledged it")
            elif overdue and line.rate > throttle.rate + 0.01:
                line = _disobeying(step, line, f"took {line.rate:.0%}")
        paused = line.rate == 0 and not step.is_edition_1
        if line.forecast and line.filling_rate > 0 and not line.silent and not paused:
            first = line.forecast[0].at
            if not step.is_edition_1 and line.rate_changes:
                # A line may have stopped with a cart in hand, which it goes on with only now.
                first = max(first, line.rate_changes[-1] + (first - line.filling_since))
            if now > first + LONGEST_STOP + (line.forecast[0].at - line.filling_since) / 4:
                text = (
                    f"{line.id} is running, but its scanner has read no cart for "
                    f"{minutes_between(line.filling_since, now):.0f} minutes"
                )
                step.alarm("scanner_silent", "warning", text, line=line.id)
                line = line.but(silent=True)
        if line is not before:
            _put(step, line)


def follow_production_plan(step: Step, now: datetime) -> None:
    """For a line with no controller, each row of the plan is its announcement."""
    begun = {
        run.line: run
        for run in sorted(step.plant.production_plan, key=lambda r: r.start)
        if run.start <= now
    }
    for name, run in begun.items():
        if run.start > step.floor.lines[name].announced_at:
            report = Production(
                product=run.product,
                minutes_per_cart=run.minutes_per_cart,
                carts_left=run.carts,
                at=run.start,
            )
            on_production(step, name, report, run.start)
