"""`retortline plan`."""

import sys
from argparse import Namespace
from collections.abc import Iterator

from retortline.charts.plans import both_charts
from retortline.inputs.problems import BadInputError
from retortline.languages.english import with_singulars
from retortline.plant.files import read_snapshot
from retortline.scheduling import Plan, Snapshot, solve
from retortline.scheduling.problem import Problem
from retortline.scheduling.what_if import supposing


def run(options: Namespace) -> None:
    snapshot = read_snapshot(options.snapshot)
    if options.export and options.export.suffix.lower() not in (".lp", ".mps"):
        raise BadInputError(f"--export: {options.export} should end in .lp or .mps")
    for path in (options.chart, options.export):
        if path and not path.parent.is_dir():
            raise BadInputError(f"{path}: there is no folder {path.parent}")
    if options.engine != "rule":
        announce_first_compile()
    try:
        snapshot = supposing(snapshot, options.down, dict(options.rate))
        settings = (options.objective, options.engine, options.seconds, options.seed)
        plan = solve(snapshot, *settings, steps=options.steps, solver=options.solver)
    except ValueError as error:
        raise BadInputError(f"{options.snapshot}: {error}") from None
    print(plan.model_dump_json(indent=2) if options.json else "\n".join(_table(snapshot, plan)))
    if options.chart:
        options.chart.write_text(both_charts(snapshot, plan.batches), encoding="utf-8")
    if options.export:
        from retortline.scheduling.milp.child import export
        from retortline.scheduling.milp.engine import whole_job

        problem = Problem(snapshot, plan.objective)
        if not problem.plannable:
            raise BadInputError(f"{options.snapshot}: has no cart to plan, so there is no model")
        export(whole_job(problem, plan), options.export)


def announce_first_compile() -> None:
    from retortline.scheduling.search.kernels.jit import is_cached

    if not is_cached():
        print(
            "Compiling the search, which takes about half a minute and happens once.",
            file=sys.stderr,
        )


def _table(snapshot: Snapshot, plan: Plan) -> Iterator[str]:
    product = {cart.id: cart.product for cart in snapshot.carts}
    yield (
        f"{'retort':8} {'start':>7} {'come-up':>8} {'plateau':>8} {'°C':>5} "
        f"{'end':>7} {'carts':>6}  products"
    )
    for b in plan.batches:
        products = ", ".join(sorted({product[name] for name in b.carts}))
        times = (
            f"{b.start:7.1f} {b.come_up_minutes:8.1f} {b.plateau_minutes:8g} "
            f"{b.temperature_c:5g} {b.end:7.1f}"
        )
        pressure = f", at {b.overpressure_bar:g} bar" if b.overpressure_bar else ""
        yield f"{b.retort:8} {times} {len(b.carts):6}  {products}{pressure}"
    verdict = "proven optimal" if plan.status == "optimal" else "not proven optimal"
    if plan.status != "optimal" and plan.bound is not None:
        verdict += f" (lower bound {plan.bound:g})"
    yield with_singulars(
        f"\n{len(plan.batches)} batches, makespan {plan.makespan:.1f} min, "
        f"lateness {plan.lateness:.1f} min, "
        f"steam {plan.steam_kg:,.0f} kg. Objective {plan.objective}: {verdict}."
    )
    for late in plan.late:
        yield f"Late: {late.cart} by {late.minutes:.1f} min ({late.action}), as {late.reason}."
    if plan.stranded:
        able = " that can cook them" * bool(snapshot.processes)
        yield f"Stranded, with no retort in reach{able}: {', '.join(plan.stranded)}."
    if plan.relief:
        rates = ", ".join(f"{line} to {rate:.0%}" for line, rate in plan.relief.rates.items())
        yield (f"Relief: slow {rates}, and lateness falls to {plan.relief.lateness:.1f} min.")
    yield from (f"Warning: {warning}." for warning in plan.warnings)
