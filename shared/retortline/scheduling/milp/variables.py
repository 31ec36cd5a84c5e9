"""The model's variables. A *slot* is a batch, and slots start in the order of their numbers."""

from collections.abc import Collection, Iterable
from typing import Any

import pulp

from retortline.recipes.heats import Heats
from retortline.recipes.processes import Process
from retortline.scheduling.objectives import shortfall
from retortline.scheduling.plan import Batch, Draft, Plan
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Cart

Term = Any
"""A PuLP variable or expression, or a number."""


def total(terms: Iterable[Term]) -> Term:
    return pulp.lpSum(terms)


class Model:
    """`known` is a valid plan, which bounds all times. Its batches in `kept` stay as they are."""

    def __init__(
        self, problem: Problem, known: Plan, slots: int, kept: Collection[int] = ()
    ) -> None:
        self.problem, self.rules = problem, problem.rules
        self.lp = pulp.LpProblem("retortline")
        self.slots = range(slots)
        self._count = 0
        products = dict.fromkeys(cart.product for cart in problem.plannable)
        self.heats = Heats(problem.recipes, products, problem.types)
        self._bound_times(known)

        fixed = {name: g for g in kept for name in known.batches[g].carts}
        free = [cart for cart in problem.plannable if cart.id not in fixed]
        self.candidates: list[list[Cart]] = [
            [problem.carts[name] for name in known.batches[g].carts] if g in kept else free
            for g in self.slots
        ]
        self.holds = [{c.id: self.binary("X") for c in carts} for carts in self.candidates]
        self.on: list[dict[str, Term]] = []
        self.has: list[dict[str, Term]] = []
        self.heat: list[dict[int, Term]] = []
        for g, carts in enumerate(self.candidates):
            products = dict.fromkeys(cart.product for cart in carts)
            retorts = dict.fromkeys(r.id for cart in carts for r in problem.options(cart))
            heats = {heat for name in products for heat in self.heats.of[name]}
            self.on.append({name: self.binary("Y") for name in retorts})
            self.has.append({name: self.binary("V") for name in products})
            self.heat.append({t: self.binary("T") for t in sorted(heats)})
            if g in kept:
                for variable in self.holds[g].values():
                    variable.lowBound = 1
        self.used = [self.binary("U") for _ in self.slots]
        self.start = [self.real("s", self.latest_start) for _ in self.slots]
        self.come_up = [self.real("xi", self.longest_come_up) for _ in self.slots]
        self.plateau = [self.real("r", self.longest_plateau) for _ in self.slots]
        coolings = set(map(problem.recipes.cooling_minutes, self._processes()))
        self.cooling_varies = len(coolings) > 1
        self.cooling = [
            self.real("c", max(coolings)) if self.cooling_varies else max(coolings) * used
            for used in self.used
        ]
        self.missing = [self.real("short", self.rules.min_carts - 1) for _ in self.slots]
        self.slack = {cart.id: self.real("eps", self.most_late) for cart in problem.plannable}
        self.latest_end = self.real("ms", self.latest_free)

    def _processes(self) -> list[Process]:
        return [process for own in self.heats.of.values() for process in own.values()]

    def _bound_times(self, known: Plan) -> None:
        """The big-M values: no plan as good as the known one goes past these."""
        problem, rules = self.problem, self.rules
        carts, retorts = problem.plannable, problem.retorts.values()
        processes, types = self._processes(), [problem.recipes.times(t) for t in problem.types]
        self.longest_plateau = max(
            row.plateau_minutes + problem.products[row.product].late_extension_minutes
            for row in processes
        )
        heating = sum((retort.heating_until or 0) > 0 for retort in retorts)
        self.most_stretch = rules.stretch(len(self.slots) + heating)
        self.longest_come_up = max(each.come_up_minutes for each in types) + self.most_stretch
        longest_cycle = self.longest_come_up + self.longest_plateau
        longest_cycle += max(map(problem.recipes.cooling_minutes, processes))
        longest_cycle += max(each.turnaround_minutes for each in types)
        if shortfall(problem, known):
            times = [0, *(cart.arrival for cart in carts), *(r.free_at for r in retorts)]
            times += [window.end for r in retorts for window in problem.snapshot.windows_of(r)]
            times += [window.end for window in problem.breaks]
            loading = rules.crew.loading_minutes if rules.crew else 0
            self.latest_start = max(times) + (len(self.slots) + 1) * (longest_cycle + loading)
            self.most_late = self.latest_start - min(cart.deadline for cart in carts)
        else:
            self.most_late = known.lateness + 1e-3 * bool(known.lateness)
            self.latest_start = max(0, max(cart.deadline for cart in carts) + self.most_late)
        self.most_late = max(0, self.most_late)
        self.latest_free = self.latest_start + longest_cycle

    def _variable(self, symbol: str, highest: float | None, kind: str) -> Term:
        self._count += 1
        return self.lp.add_variable(f"{symbol}_{self._count}", 0, highest, kind)

    def binary(self, symbol: str) -> Term:
        return self._variable(symbol, 1, pulp.LpInteger)

    def real(self, symbol: str, highest: float | None = None) -> Term:
        return self._variable(symbol, highest, pulp.LpContinuous)

    def require(self, constraint: Term) -> None:
        self.lp += constraint

    def size(self, g: int) -> Term:
        return total(self.holds[g].values())

    def end(self, g: int) -> Term:
        return self.start[g] + self.come_up[g] + self.plateau[g] + self.cooling[g]

    def _of_its_type(self, g: int, time: str) -> Term:
        """0 for a slot that is not used."""
        times = {name: getattr(self.problem.times(name), time) for name in self.on[g]}
        if len(set(times.values())) == 1:
            return max(times.values()) * self.used[g]
        return total(times[name] * on for name, on in self.on[g].items())

    def come_up_alone(self, g: int) -> Term:
        return self._of_its_type(g, "come_up_minutes")

    def free_at(self, g: int) -> Term:
        return self.end(g) + self._of_its_type(g, "turnaround_minutes")

    def _heat_of(self, batch: Batch) -> int:
        product, retort = self.problem.carts[batch.carts[0]].product, batch.retort
        return self.heats.number(product, self.problem.retorts[retort].type, batch.draft.setting)

    def choices_of(self, plan: Plan) -> list[tuple[Term, int]]:
        """The values that the plan gives the assignment variables."""
        values: list[tuple[Term, int]] = []
        for g in self.slots:
            batch = plan.batches[g] if g < len(plan.batches) else None
            carts, retort, heat = (
                (batch.carts, batch.retort, self._heat_of(batch)) if batch else ((), "", None)
            )
            values += [(x, int(name in carts)) for name, x in self.holds[g].items()]
            values += [(y, int(name == retort)) for name, y in self.on[g].items()]
            values += [(t, int(number == heat)) for number, t in self.heat[g].items()]
        return values

    def drafts(self) -> list[Draft]:
        return [
            Draft(
                max(self.on[g], key=lambda name: self.on[g][name].value()),
                max(0, self.start[g].value()),
                tuple(name for name, x in self.holds[g].items() if x.value() > 0.5),
                *self.heats.all[max(self.heat[g], key=lambda n: self.heat[g][n].value())].setting,
            )
            for g in self.slots
            if self.used[g].value() > 0.5
        ]
