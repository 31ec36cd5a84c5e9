"""The check that every plan passes before anyone sees it."""

from collections import Counter
from collections.abc import Iterator

from retortline.inputs.fields import EPSILON
from retortline.scheduling.plan import Batch, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Snapshot
from retortline.scheduling.timeline import SteamTimeline
from retortline.scheduling.what_if import slowed

FIGURE_TOLERANCE = 0.01


class InvalidPlanError(Exception):
    """A plan breaks a rule of the plant."""


def validate(snapshot: Snapshot, plan: Plan) -> None:
    """Raise `InvalidPlanError`, naming each rule that the plan or its relief breaks."""
    broken = faults(Problem(snapshot, plan.objective), plan)
    if relief := plan.relief:
        proof = Plan(
            objective=plan.objective,
            lateness=relief.lateness,
            makespan=max((batch.end for batch in relief.batches), default=0),
            batches=relief.batches,
            stranded=relief.stranded,
        )
        relieved = Problem(slowed(snapshot, relief.rates), plan.objective)
        broken += [f"relief: {fault}" for fault in faults(relieved, proof, whole=False)]
    if broken:
        raise InvalidPlanError("; ".join(broken))


def faults(problem: Problem, plan: Plan, whole: bool = True) -> list[str]:
    """Every broken rule. A relief's proof is not `whole`: it has no late list or warnings."""
    # Each stage takes the soundness of the one before for granted.
    return (
        list(_unknown_names(problem, plan))
        or [*_each_cart_once(problem, plan), *_unsound_loads(problem, plan)]
        or [*_bad_times(problem, plan), *_bad_figures(problem, plan, whole)]
    )


def _name(batch: Batch) -> str:
    return f"the batch on {batch.retort} at minute {batch.start:g}"


def _unknown_names(problem: Problem, plan: Plan) -> Iterator[str]:
    for batch in plan.batches:
        if batch.retort not in problem.retorts:
            yield f"unknown retort {batch.retort}"
        if not batch.carts:
            yield f"{_name(batch)} is empty"
        yield from (f"unknown cart {name}" for name in batch.carts if name not in problem.carts)


def _each_cart_once(problem: Problem, plan: Plan) -> Iterator[str]:
    """Rule 1."""
    placed = Counter(name for batch in plan.batches for name in batch.carts)
    yield from (f"cart {name} is planned twice" for name, count in placed.items() if count > 1)
    yield from (f"cart {cart.id} is in no batch" for cart in problem.due if cart.id not in placed)
    if set(plan.stranded) != set(problem.stranded):
        yield f"the stranded carts are {list(problem.stranded)}"


def _unsound_loads(problem: Problem, plan: Plan) -> Iterator[str]:
    """Rules 2 and 3."""
    used: set[str] = set()
    for batch in sorted(plan.batches, key=lambda batch: batch.start):
        retort = problem.retorts[batch.retort]
        carts = [problem.carts[name] for name in batch.carts]
        if len(carts) > retort.capacity:
            yield f"{_name(batch)} holds more than {retort.capacity} carts"
        if batch.draft.setting not in problem.settings((c.product for c in carts), retort.id):
            pressure = f" at {batch.overpressure_bar:g} bar" if batch.overpressure_bar else ""
            setting = f"{batch.temperature_c:g} °C{pressure}"
            yield f"{_name(batch)} has products that cannot share {setting}"
        for cart in carts:
            if cart.line not in retort.lines:
                yield f"cart {cart.id} cannot reach {retort.id}"
            if cart.retort in problem.retorts and cart.retort != retort.id:
                yield f"cart {cart.id} is pinned to {cart.retort}"
            if cart.loaded and retort.id in used:
                yield f"cart {cart.id} is loaded, so it belongs in the next batch of {retort.id}"
        used.add(retort.id)


def _bad_times(problem: Problem, plan: Plan) -> Iterator[str]:
    """Rules 4 to 6, the crew, maintenance and closing."""
    timeline = SteamTimeline(problem)
    batches = sorted(plan.batches, key=lambda batch: batch.start)
    for batch in batches:
        if batch.start < timeline.latest[batch.retort].free_at - EPSILON:
            yield f"{_name(batch)} starts before its retort is free"
        if batch.start < timeline.crew_free_at() - EPSILON:
            yield f"{_name(batch)} starts before the crew can load it"
        if problem.after_breaks(batch.start) != batch.start:
            yield f"{_name(batch)} starts during a break"
        if batch.start < max(problem.carts[name].arrival for name in batch.carts) - EPSILON:
            yield f"{_name(batch)} starts before all its carts arrive"
        timeline.add(batch.draft)
    for batch, actual in zip(batches, timeline.batches(), strict=True):
        for figure in ("come_up_minutes", "plateau_minutes", "end"):
            tolerance = EPSILON if figure == "plateau_minutes" else FIGURE_TOLERANCE
            if abs(getattr(batch, figure) - getattr(actual, figure)) > tolerance:
                yield f"{_name(batch)} should have {figure} {getattr(actual, figure):g}"
        free_at = actual.end + problem.times(batch.retort).turnaround_minutes
        for window in problem.snapshot.windows_of(problem.retorts[batch.retort]):
            if batch.start < window.end - EPSILON and free_at > window.start + EPSILON:
                what = "closing" if window in problem.snapshot.closed else "maintenance"
                yield f"{_name(batch)} runs into {what}"


def _bad_figures(problem: Problem, plan: Plan, whole: bool) -> Iterator[str]:
    """Rule 7, and what the plan says of itself."""
    late = {
        name: batch.start - problem.carts[name].deadline
        for batch in plan.batches
        for name in batch.carts
        if batch.start > problem.carts[name].deadline + EPSILON
    }
    if abs(plan.lateness - sum(late.values())) > FIGURE_TOLERANCE:
        yield f"lateness is {sum(late.values()):g}"
    if abs(plan.makespan - max((b.end for b in plan.batches), default=0)) > FIGURE_TOLERANCE:
        yield "makespan is not the latest end"
    if whole and {cart.cart for cart in plan.late} != late.keys():
        yield f"the late carts are {sorted(late)}"
    if whole and not plan.warnings:
        for batch in plan.batches:
            if len(batch.carts) < problem.rules.min_carts:
                yield f"{_name(batch)} has fewer than min_carts, with no warning"
