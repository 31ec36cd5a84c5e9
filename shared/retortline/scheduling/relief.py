"""Which lines to slow, and how far, so that no cart is avoidably late."""

import random
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace

from retortline.scheduling.bounds import Bounds, least_lateness
from retortline.scheduling.plan import Batch, Plan, Relief
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.engine import Effort, search
from retortline.scheduling.snapshot import Line, Snapshot
from retortline.scheduling.timeline import plan_of
from retortline.scheduling.what_if import slowed

Rates = dict[str, float]
TOLERANCE_MINUTES = 0.01
CUT = 0.3
"""The share of its pace that a line loses at a time, until the lateness is gone."""
LATE_MINUTES_A_CUT = 300
COST_OF_A_SLOWED_LINE = 0.01
"""Of two ways to give up the same output, the one that slows fewer lines wins."""


@dataclass(frozen=True)
class Trial:
    """Some rates, and the plan that a short search found for them."""

    rates: Rates
    plan: Plan


class Rationing:
    """Tries rates on one snapshot. `choices` holds the rates open to each line, rising."""

    def __init__(self, snapshot: Snapshot, effort: Effort) -> None:
        self.snapshot = snapshot
        self.effort = effort
        listed = {line.id: line for line in snapshot.lines}
        names = sorted({cart.line for cart in snapshot.carts if cart.forecast})
        self.lines = {name: listed.get(name) or Line(id=name) for name in names}
        self.choices = {name: line.rates for name, line in self.lines.items()}
        self.unavoidable = 0.0
        self.trials = 0

    def attempt(self, rates: Rates, last: Sequence[Batch], patience: int = 1) -> Trial:
        self.trials += 1
        problem = Problem(slowed(self.snapshot, rates), "makespan")
        effort = replace(
            self.effort,
            steps=patience * (self.effort.steps or 1),
            seed=self.effort.seed + self.trials,
        )
        goal = Bounds(max(self.unavoidable, least_lateness(problem)), None, 0)
        return Trial(
            rates, plan_of(problem, search(problem, effort, goal, last, lateness_only=True))
        )

    def slowest(self, rates: Rates, last: Sequence[Batch]) -> Trial:
        """Every line at its lowest. What lateness is left then counts as unavoidable."""
        lowest = {name: choices[0] for name, choices in self.choices.items()}
        trial = self.attempt(rates | lowest, last, patience=3)
        self.unavoidable = trial.plan.lateness
        return trial

    def enough(self, trial: Trial) -> bool:
        return trial.plan.lateness <= self.unavoidable + TOLERANCE_MINUTES

    def out_of_time(self) -> bool:
        return time.monotonic() >= self.effort.deadline

    def cost(self, rates: Rates) -> float:
        lost = ((line.priority, 1 - rates.get(name, 1)) for name, line in self.lines.items())
        return sum(weight * share + COST_OF_A_SLOWED_LINE * (share > 0) for weight, share in lost)

    def cut(self, trial: Trial) -> Trial:
        """Slow the lines most to blame until that is enough, or until no more can be done."""
        while not self.enough(trial) and not self.out_of_time():
            blame = self._blame(trial)
            can_slow = [n for n in blame if trial.rates.get(n, 1) > self.choices[n][0]]
            if not can_slow:
                break
            can_slow.sort(key=lambda name: -blame[name] / self.lines[name].priority)
            rates = dict(trial.rates)
            # Deep trouble takes cuts on several lines at once, or it would take too many trials.
            avoidable = max(0, trial.plan.lateness - self.unavoidable)
            for name in can_slow[: 1 + int(avoidable / LATE_MINUTES_A_CUT)]:
                lower = [r for r in self.choices[name] if r <= rates.get(name, 1) - CUT + 1e-9]
                rates[name] = max(lower, default=self.choices[name][0])
            trial = self.attempt(rates, trial.plan.batches)
        return trial

    def _blame(self, trial: Trial) -> dict[str, float]:
        """Retort minutes that each line's forecast carts take where carts are late."""
        problem = Problem(self.snapshot, "makespan")
        pressure = dict.fromkeys(problem.retorts, 1e-3)
        for late in trial.plan.late:
            for retort in problem.able(problem.carts[late.cart]):
                pressure[retort.id] += late.minutes
        blame = dict.fromkeys(self.lines, 0.0)
        for batch in trial.plan.batches:
            share = (batch.end - batch.start) / len(batch.carts)
            for cart in map(problem.carts.__getitem__, batch.carts):
                if cart.forecast:
                    blame[cart.line] += share * pressure[batch.retort]
        return blame

    def lift(self, trial: Trial, names: Sequence[str]) -> Trial:
        """Raise each of these lines in turn to the highest rate that is still enough."""
        for name in names:
            higher = [rate for rate in self.choices[name] if rate > trial.rates.get(name, 1)]
            pick = len(higher) - 1
            while higher and not self.out_of_time():
                lifted = self.attempt(trial.rates | {name: higher[pick]}, trial.plan.batches)
                if self.enough(lifted):
                    trial, higher = lifted, higher[pick + 1 :]
                else:
                    higher = higher[:pick]
                pick = len(higher) // 3
        return trial

    def by_priority(self, rates: Rates) -> list[str]:
        """The slowed lines, the one to lift first in front."""
        slow = [name for name in self.lines if rates.get(name, 1) < 1]
        return sorted(slow, key=lambda name: (-self.lines[name].priority, -rates[name]))


def find_relief(snapshot: Snapshot, plan: Plan, effort: Effort, trials: float) -> Relief | None:
    """The cheapest rates found in about so many trials, each of `effort.steps` moves."""
    rationing = Rationing(snapshot, effort)
    best = rationing.slowest({}, plan.batches)
    if best.plan.lateness >= plan.lateness - TOLERANCE_MINUTES:
        return None
    current = rationing.cut(Trial({}, plan))
    if not rationing.enough(current):
        current = best
    best = current = rationing.lift(current, rationing.by_priority(current.rates))
    chance = random.Random(effort.seed)
    while rationing.trials < trials and not rationing.out_of_time():
        slow = rationing.by_priority(current.rates)
        if not slow:
            break
        trial = _exchange(rationing, current, chance.choice(slow), chance)
        if (
            rationing.enough(trial)
            and rationing.cost(trial.rates) < rationing.cost(best.rates) + 0.1
        ):
            current = trial
            best = min(best, trial, key=lambda trial: rationing.cost(trial.rates))
    return Relief(
        rates={name: rate for name, rate in sorted(best.rates.items()) if rate < 1},
        batches=best.plan.batches,
        lateness=best.plan.lateness,
        stranded=best.plan.stranded,
    )


def _exchange(rationing: Rationing, trial: Trial, name: str, chance: random.Random) -> Trial:
    """Give one line some of its pace back, at another's expense if need be."""
    higher = [rate for rate in rationing.choices[name] if rate > trial.rates[name]]
    if chance.random() < 0.3:
        return rationing.attempt(trial.rates | {name: higher[0]}, trial.plan.batches, patience=3)
    rate = chance.choice([higher[-1], chance.choice(higher)])
    rates = trial.rates | {name: rate}
    other = chance.choice(list(rationing.lines))
    if other != name:
        floor = rates.get(other, 1) - (rate - trial.rates[name]) + chance.choice([-1e-9, 0.04])
        rates[other] = min((r for r in rationing.choices[other] if r >= floor), default=1)
    return rationing.attempt(rates, trial.plan.batches, patience=2)
