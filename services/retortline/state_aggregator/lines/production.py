"""What each line makes: by its own reports, or by the plan once somebody has confirmed it."""

from datetime import datetime

from retortline.floor.lines import FloorLine
from retortline.languages.texts import say
from retortline.messages.base import NEVER
from retortline.messages.events import ProductDoubted, ProductionReported
from retortline.messages.inbound import Production
from retortline.plant.model import PlannedRun
from retortline.state_aggregator import learning
from retortline.state_aggregator.carts import belated
from retortline.state_aggregator.lines.forecast import put_line
from retortline.state_aggregator.step import Step, short_id

SAME_PACE_SHARE = 0.03
"""A controller that measures its pace never reports quite the same one twice."""


def _is_too_old(step: Step, line: FloorLine, product: str | None, lot: str | None = None) -> bool:
    at = step.event.at
    if at < line.filling_since:
        belated.of_a_line(step, line.id, at, product, lot)
    return at < max(line.announced_at, line.heard_at)


def on_report(step: Step, event: ProductionReported) -> None:
    """A report that repeats the last one, or what is known anyway, is no news."""
    line, at = step.floor.lines[event.line], event.at
    if event.retained and not event.production.at and line.announced_at != NEVER:
        return
    if _is_too_old(step, line, event.production.product, event.production.lot):
        return
    report = _filled_in(step, line, event)
    said = short_id(report.model_dump_json(exclude={"id", "at", "author"}))
    run = (report.product, report.lot, report.next, report.exposed_at)
    is_same = run == (line.known_product, line.lot, line.next, line.exposed_at)
    if is_same and line.announced_at != NEVER and not line.unconfirmed:
        pace, known = report.minutes_per_cart or 0, line.minutes_per_cart or 0
        is_known = (
            report.carts_left == line.carts_left and abs(pace - known) <= SAME_PACE_SHARE * known
        )
        if is_known or (said == line.said and (line.carts_left != 0 or not report.carts_left)):
            step.floor.lines[line.id] = line.repeating(said, at)
            return
    _announce(step, line.repeating(said, at), report, at)
    step.close(("unknown_product", "change_unconfirmed"), line=line.id, cart=None)


def _filled_in(step: Step, line: FloorLine, event: ProductionReported) -> Production:
    """What a report leaves out stands: the pace, and within a lot the time of thawing."""
    report = event.production
    product = step.plant.product.get(report.product or "")
    goes_on = (report.product, report.lot) == (
        line.product,
        line.lot,
    ) and not event.exposure_unclear
    exposed_at = report.exposed_at or (line.exposed_at if goes_on else None)
    pace = report.minutes_per_cart or (line.minutes_per_cart if report.product else None)
    is_limited = product and product.max_exposure_minutes
    return report.model_copy(
        update={"minutes_per_cart": pace, "exposed_at": exposed_at if is_limited else None}
    )


def _announce(
    step: Step, line: FloorLine, report: Production, at: datetime, unconfirmed: bool = False
) -> None:
    if line.begins_a_run(report) and line.announced_at != NEVER:
        learning.on_changeover(step, line, at)
    put_line(step, line.announcing(report, at, unconfirmed))


def on_doubt(step: Step, event: ProductDoubted) -> None:
    line = step.floor.lines[event.line]
    if event.retained or _is_too_old(step, line, event.product):
        return
    if line.product not in (None, event.product):
        _announce(step, line.in_doubt(), Production(product=None), event.at)
        text = say(
            "{} announced {!r} in a report that was refused; its carts will be held",
            line.id,
            event.product,
        )
        if not event.product:
            text = say(
                "a production report of {} could not be read; its carts will be held", line.id
            )
        step.alarm("unknown_product", "critical", text, line=line.id)


def _row(run: PlannedRun) -> tuple[str, Production]:
    report = Production(
        product=run.product, minutes_per_cart=run.minutes_per_cart, carts_left=run.carts
    )
    return short_id(run.model_dump_json()), report


def follow_the_plan(step: Step, now: datetime) -> None:
    """For a line with no controller, each row of the plan is its announcement."""
    lines = step.floor.lines
    due = [r for r in step.plant.production_plan if lines[r.line].announced_at < r.start <= now]
    for run in sorted(due, key=lambda run: run.start):
        row, report = _row(run)
        as_meant(step, lines[run.line].following(row), report, run.start, tell=False)
    for name in sorted({run.line for run in due}):
        _ask_to_confirm(step, name)


def follow_corrections(step: Step) -> None:
    """Under a changed plan: the row in force counts from now, if it is not the one that ran."""
    now, plan = step.event.at, sorted(step.plant.production_plan, key=lambda run: run.start)
    for run in {run.line: run for run in plan if run.start <= now}.values():
        line, (row, report) = step.floor.lines[run.line], _row(run)
        was_followed = line.planned or (line.announced_at, line.heard_at) == (run.start, NEVER)
        is_same = row == line.planned or (not line.planned and run.product == line.product)
        if was_followed and not is_same and line.heard_at < run.start <= line.announced_at:
            as_meant(step, line.following(row), report, max(now, line.announced_at))


def as_meant(
    step: Step, line: FloorLine, report: Production, at: datetime, tell: bool = True
) -> None:
    """The line may be running late, and its carts would then get the wrong process."""
    unconfirmed = False
    if report.product is not None and line.last_product is not None:
        before, after = (
            step.plant.product.get(line.last_product),
            step.plant.product[report.product],
        )
        unconfirmed = line.unconfirmed or not before or before.process != after.process
    _announce(step, line.in_doubt() if line.unconfirmed else line, report, at, unconfirmed)
    if tell:
        _ask_to_confirm(step, line.id)


def _ask_to_confirm(step: Step, name: str) -> None:
    step.close(("change_unconfirmed",), line=name)
    if (line := step.floor.lines[name]).unconfirmed:
        text = say("{} is planned to change to {}; confirm it when it has", name, line.product)
        step.alarm("change_unconfirmed", "warning", text, line=name)


def confirm(step: Step, name: str, product: str) -> FloorLine:
    line = step.floor.lines[name]
    if line.unconfirmed and step.event.at >= line.announced_at:
        put_line(step, line.confirmed(product, step.event.at))
        step.close(("change_unconfirmed",), line=name)
    return step.floor.lines[name]
