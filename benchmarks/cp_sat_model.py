"""The rules of a plan for CP-SAT, written the way that suits it, on both cores.

Optional intervals keep a retort's batches apart, each temperature has its own ordered slots,
and it is told how many slots a good plan needs. Times are in tenths of a minute, as the
snapshots' are. Its plans go through the project's validator.
"""

from collections import Counter
from itertools import combinations, pairwise

from ortools.sat.python import cp_model

from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.validator import faults

LATEST, SLACK_PRICE = 7000, 1000


def ticks(minutes):
    return round(10 * minutes)


class Slot:
    def __init__(self, model, problem, temperature, slack):
        rules, self.temperature = problem.rules, temperature
        carts = [c for c in problem.due if problem.products[c.product].temperature_c == temperature]
        self.used = model.new_bool_var("")
        self.holds = {cart.id: model.new_bool_var("") for cart in carts}
        retorts = dict.fromkeys(r.id for cart in carts for r in problem.options(cart))
        self.on = {name: model.new_bool_var("") for name in retorts}
        self.start, self.come_up, plateau, self.length, self.free = (
            model.new_int_var(0, LATEST, "") for _ in range(5)
        )
        has = {cart.product: model.new_bool_var("") for cart in carts}
        model.add(sum(self.on.values()) == self.used)
        model.add(
            sum(self.holds.values())
            <= sum(problem.retorts[k].capacity * y for k, y in self.on.items())
        )
        model.add(sum(self.holds.values()) >= rules.min_carts * self.used)
        model.add(sum(has.values()) <= rules.max_products)
        model.add(
            self.length
            == self.come_up + plateau + ticks(rules.cooling_minutes + rules.turnaround_minutes)
        )
        model.add(self.free == self.start + self.length)
        for a, b in combinations(has, 2):
            if not problem.may_share(a, b):
                model.add_implication(has[a], ~has[b])
        for name, present in has.items():
            model.add(plateau >= ticks(problem.products[name].plateau_minutes)).only_enforce_if(
                present
            )
        for cart in carts:
            held = self.holds[cart.id]
            model.add_implication(held, has[cart.product])
            model.add_bool_or(self.on[r.id] for r in problem.options(cart)).only_enforce_if(held)
            model.add(self.start >= ticks(cart.arrival)).only_enforce_if(held)
            model.add(self.start <= ticks(cart.deadline) + slack[cart.id]).only_enforce_if(held)


def share_steam(model, problem, slots):
    """The benchmark's one-hall snapshots have a single header."""
    base, stretch = (
        ticks(problem.rules.come_up_minutes),
        ticks(problem.rules.come_up_stretch_minutes),
    )
    overlaps = {slot: [] for slot in slots}
    for a, b in combinations(slots, 2):
        both, a_first, b_first = (model.new_bool_var("") for _ in range(3))
        model.add(a.start + a.come_up <= b.start).only_enforce_if(a_first)
        model.add(b.start + b.come_up <= a.start).only_enforce_if(b_first)
        model.add_bool_or(both, a_first, b_first, ~a.used, ~b.used)
        overlaps[a].append(both)
        overlaps[b].append(both)
    for retort in problem.retorts.values():
        beside = {slot: model.new_bool_var("") for slot in slots if retort.heating_until}
        delay = stretch * sum(beside.values())
        for slot in slots:
            if beside:
                model.add(slot.start >= ticks(retort.heating_until) + delay).only_enforce_if(
                    ~beside[slot], slot.used
                )
                overlaps[slot].append(beside[slot])
            if retort.id in slot.on:
                model.add(slot.start >= ticks(retort.free_at) + delay).only_enforce_if(
                    slot.on[retort.id]
                )
    for slot in slots:
        model.add(slot.come_up == base + stretch * sum(overlaps[slot]))


def reaches(snapshot, most_late, latest_end, seconds, temperatures):
    """`temperatures` are those of a good plan's batches."""
    problem, model = Problem(snapshot, "makespan"), cp_model.CpModel()
    slack = {cart.id: model.new_int_var(0, LATEST if most_late else 0, "") for cart in problem.due}
    slots = []
    for temperature, count in Counter(temperatures).items():
        family = [Slot(model, problem, temperature, slack) for _ in range(count + 1)]
        for a, b in pairwise(family):
            model.add(a.start <= b.start)
            model.add_implication(b.used, a.used)
        slots += family
    for cart in problem.due:
        model.add_exactly_one(slot.holds[cart.id] for slot in slots if cart.id in slot.holds)
    for name in problem.retorts:
        model.add_no_overlap(
            model.new_optional_interval_var(s.start, s.length, s.free, s.on[name], "")
            for s in slots
            if name in s.on
        )
    share_steam(model, problem, slots)
    last_free = model.new_int_var(0, LATEST, "")
    for slot in slots:
        model.add(last_free >= slot.free).only_enforce_if(slot.used)
    model.minimize(SLACK_PRICE * sum(slack.values()) + last_free)

    class StopWhenGood(cp_model.CpSolverSolutionCallback):
        reached = False

        def on_solution_callback(self):
            drafts = [
                Draft(
                    next(name for name, y in slot.on.items() if self.value(y)),
                    self.value(slot.start) / 10,
                    tuple(name for name, x in slot.holds.items() if self.value(x)),
                    slot.temperature,
                )
                for slot in slots
                if self.value(slot.used)
            ]
            plan = plan_of(problem, drafts)
            good = plan.lateness <= most_late + 1e-3 and plan.makespan <= latest_end
            if good and not faults(problem, plan):
                self.reached = True
                self.stop_search()

    solver, watcher = cp_model.CpSolver(), StopWhenGood()
    solver.parameters.max_time_in_seconds, solver.parameters.num_workers = seconds, 2
    solver.solve(model, watcher)
    return watcher.reached
