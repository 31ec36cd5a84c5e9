"""The `rule` engine: start a retort when its load is full or its oldest cart is nearly due."""

import heapq
import math
from collections import defaultdict, deque
from dataclasses import dataclass

from retortline.scheduling.fields import EPSILON
from retortline.scheduling.loads import Load, already_loaded, gather
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.timeline import SteamTimeline
from retortline.tuning import PACED

FAR_BEHIND_MINUTES = 240


@dataclass(frozen=True)
class Pacing:
    due_minutes: float = 30
    """A load is nearly due this long before its first deadline."""
    last_call_minutes: float = 10
    """It waits for other come-ups to end, until this long before that deadline."""
    most_beside: float = math.inf
    """Even then it does not join a larger crowd of come-ups than this."""


PACING = Pacing(PACED.due_minutes, PACED.last_call_minutes, PACED.most_beside)
"""What a plant falls back on without its optimizer."""


def by_rule(problem: Problem, pacing: Pacing) -> list[Draft]:
    loaded = already_loaded(problem)
    free_carts = (cart for cart in problem.plannable if not cart.loaded)
    loads = gather(problem, free_carts, list(loaded.values()), pacing.due_minutes)
    floor = _Floor(problem, pacing, loaded)
    queue = [(floor.release(load), load.deadline, index) for index, load in enumerate(loads)]
    heapq.heapify(queue)
    # Far behind, loads that want the same retorts form one queue, and only its first is tried.
    backlogs: dict[tuple[str, ...], deque[int]] = defaultdict(deque)
    while queue:
        now, deadline, index = heapq.heappop(queue)
        load = loads[index]
        backlog = backlogs[tuple(load.retorts)]
        is_first = bool(backlog) and backlog[0] == index
        start, _, retort = min(floor.offer(load, name, now) for name in load.retorts)
        if start <= now + EPSILON:
            floor.start(load, retort, start)
            if is_first:
                backlog.popleft()
                if backlog:
                    heapq.heappush(queue, (start, loads[backlog[0]].deadline, backlog[0]))
            continue
        if not is_first and not load.loaded and start > deadline + FAR_BEHIND_MINUTES:
            backlog.append(index)
            if len(backlog) > 1:
                continue
        heapq.heappush(queue, (start, deadline, index))
    return [draft for draft, _ in floor.timeline.added]


class _Floor:
    def __init__(self, problem: Problem, pacing: Pacing, loaded: dict[str, Load]) -> None:
        self.problem = problem
        self.pacing = pacing
        self.loaded = loaded
        self.timeline = SteamTimeline(problem)
        # A stretch could push a cycle into maintenance, so these headers heat one at a time.
        self.one_at_a_time = {r.steam_header for r in problem.retorts.values() if r.maintenance}
        self.clock = 0.0

    def release(self, load: Load) -> float:
        if load.is_full(self.problem):
            return load.ready
        due = load.deadline - self.pacing.due_minutes
        for window in reversed(self.problem.breaks):
            if window.start < due < window.end:
                due = window.start - self.pacing.due_minutes
        return max(load.ready, due)

    def offer(self, load: Load, name: str, now: float) -> tuple[float, float, str]:
        """When this retort could start the load, and how little it is wanted for it."""
        retort = self.problem.retorts[name]
        start = max(now, self.clock, self.timeline.latest[name].free_at)
        start = max(start, self.timeline.crew_free_at())
        occupant = self.loaded.get(name, load)
        if occupant is not load:
            start = max(start, self.release(occupant)) + self.problem.rules.come_up_minutes
        if heating := self.timeline.heating(name, start):
            clear = max(cycle.heated_at for cycle in heating)
            if retort.steam_header not in self.one_at_a_time:
                ends = sorted(cycle.heated_at for cycle in heating)
                crowd = ends[: max(0, int(len(ends) - min(len(ends), self.pacing.most_beside)))]
                clear = min(clear, max([load.deadline - self.pacing.last_call_minutes, *crowd]))
            start = max(start, clear)
        start = self.problem.after_breaks(start)
        for window in sorted(retort.maintenance, key=lambda window: window.start):
            free_at = start + self.timeline.occupied_minutes(load.draft(self.problem, name, start))
            if start < window.end and free_at > window.start:
                start = self.problem.after_breaks(window.end)
        routed = sum(cart.routed_to == name for cart in load.carts)
        shared = sum(1 / len(self.problem.reach[line]) for line in retort.lines)
        return start, shared - 1000 * routed, name

    def start(self, load: Load, retort: str, at: float) -> None:
        self.clock = at
        self.loaded.pop(retort, None)
        self.timeline.add(load.draft(self.problem, retort, at))
