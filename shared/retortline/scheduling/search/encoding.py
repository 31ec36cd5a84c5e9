"""Between a problem's names and the kernels' arrays."""

import math
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise

import numpy as np

from retortline.recipes.heats import Heats
from retortline.scheduling.objectives import cart_worth, safe_deadline
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.search.kernels import layout
from retortline.scheduling.search.kernels.layout import NONE, Array, Layout, World
from retortline.scheduling.snapshot import Allowances, Cart, Retort, Window


def _numbered(names: Sequence[str]) -> dict[str, int]:
    return {name: index for index, name in enumerate(dict.fromkeys(names))}


def _spans(windows: Sequence[Window]) -> Array:
    return np.array(sorted((w.start, w.end) for w in windows), float).reshape(-1, 2)


class Encoding:
    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.carts = problem.plannable
        is_live = problem.objective == "live"
        self._allowances = problem.snapshot.allowances if is_live else Allowances()
        self.retorts = sorted(problem.retorts.values(), key=lambda retort: retort.steam_header)
        self.cart_index = _numbered([cart.id for cart in self.carts])
        self.retort_index = _numbered([retort.id for retort in self.retorts])
        self._lines = _numbered([cart.line for cart in self.carts])
        self._products = _numbered([cart.product for cart in self.carts])
        self._heats = heats = Heats(problem.recipes, self._products, problem.types)

        rules = problem.rules
        reach = np.zeros((len(self._lines), len(self.retorts)), np.bool_)
        for line, row in self._lines.items():
            reach[row, [self.retort_index[retort.id] for retort in problem.reach[line]]] = True
        carts, options, partners = self._cart_arrays()
        retorts, windows = self._retort_arrays()
        crew = min(rules.crew.retorts, len(self.carts) + len(self.retorts)) if rules.crew else 0
        past = [-1e9] * crew + sorted(
            r.started_at for r in self.retorts if r.started_at is not None
        )
        self.world = World(
            rules=self._rule_record(crew),
            carts=carts,
            retorts=retorts,
            reach=reach,
            plateaus=np.array(heats.plateaus(), float),
            coolings=np.array(heats.coolings(), float),
            temperatures=np.array([heat.setting.temperature_c for heat in heats.all], float),
            heat_types=np.array([heat.type_number for heat in heats.all], np.int32),
            heats=np.array([heat for own in heats.of.values() for heat in own], np.int32),
            options=options,
            partners=partners,
            hall_retorts=np.searchsorted(retorts["hall"], np.arange(retorts["hall"].max() + 2)),
            windows=windows,
            closed=_spans(problem.snapshot.closed),
            breaks=_spans(problem.breaks),
            stretches=np.cumsum([0.0, *rules.stretch_steps]),
            divisions=np.array(
                [(d.minutes_left, d.share) for d in rules.come_up_divisions], float
            ).reshape(-1, 2),
            past_starts=np.array(past[len(past) - crew :], float),
        )

    def _rule_record(self, crew: int) -> Array:
        rules, use = self.problem.rules, self.problem.rules.utilities
        record, most_beside = np.zeros(1, layout.RULES), self._allowances.most_beside
        for name, figure in {
            "come_up": rules.come_up_minutes,
            "margin": self._allowances.margin_minutes,
            "reserve": self._allowances.reserve_minutes,
            "reaction": self._allowances.reaction_minutes,
            "handling": self._allowances.handling_minutes,
            "cart_handling": self._allowances.cart_minutes,
            "tolerance": rules.plateau_tolerance_minutes,
            "loading": rules.crew.loading_minutes if rules.crew else 0,
            "most_overlaps": math.inf if most_beside is None else most_beside,
            "finish_by": 2 * rules.commit_horizon_minutes,
            "cold": use.cold_c,
            "shell_kg": use.shell_kg_per_c,
            "cart_kg": use.cart_kg_per_c,
            "loss_kg": use.loss_kg_per_c_minute,
            "max_products": rules.max_products,
            "min_carts": rules.min_carts,
            "crew": crew,
            "has_choice": len(self._heats.types) > 1
            or any(len(own) > 1 for own in self._heats.of.values()),
        }.items():
            record[name] = figure
        return record

    def _retort_arrays(self) -> tuple[Array, Array]:
        headers = _numbered([retort.steam_header for retort in self.retorts])
        windows: list[Window] = []

        def row(retort: Retort) -> tuple[float, ...]:
            header, first = headers[retort.steam_header], len(windows)
            windows.extend(self.problem.snapshot.windows_of(retort))
            hall = 0 if self.problem.rules.crew else header
            come_up, _, turnaround = self.problem.times(retort.id)
            times = (max(0, retort.free_at), retort.heating_until or 0, come_up, turnaround)
            slower = (
                retort.extra_come_up_minutes,
                retort.extra_cooling_minutes,
                retort.stretch_factor,
            )
            kind = self._heats.types[retort.type]
            return (*times, *slower, retort.capacity, kind, header, hall, first, len(windows))

        records = np.array([row(retort) for retort in self.retorts], layout.RETORT)
        return records, _spans(windows)

    def _cart_arrays(self) -> tuple[Array, Array, Array]:
        problem, live = self.problem, self.problem.objective == "live"
        worth = cart_worth(problem) if live else {}
        weights, (partners, partner_spans) = self._weights(), self._partners()
        ends = accumulate(map(len, self._heats.of.values()), initial=0)
        heat_spans = dict(zip(self._products, pairwise(ends), strict=True))
        options: list[int] = []
        option_spans: dict[tuple[str, str, str | None], tuple[int, int]] = {}
        rows, usual_heats = [], {}
        for cart in self.carts:
            if (place := (cart.line, cart.product, cart.retort)) not in option_spans:
                first = len(options)
                options += [self.retort_index[retort.id] for retort in problem.options(cart)]
                option_spans[place] = first, len(options)
                quickest = problem.quickest(cart)
                usual_heats[place] = self._heats.number(
                    cart.product, quickest.retort_type or None, quickest.setting
                )
            rows.append(
                (
                    self._ready_at(cart),
                    cart.deadline,
                    safe_deadline(problem, cart),
                    worth.get(cart.id, 0),
                    problem.products[cart.product].late_extension_minutes,
                    weights.get(cart.id, 1),
                    self._lines[cart.line],
                    self._products[cart.product],
                    usual_heats[place],
                    self.retort_index.get(cart.retort or "", NONE),
                    self.retort_index.get(cart.routed_to or "", NONE),
                    problem.is_due(cart),
                    cart.loaded,
                    *heat_spans[cart.product],
                    *option_spans[place],
                    *partner_spans[cart.line, cart.product],
                )
            )
        return np.array(rows, layout.CART), np.array(options, np.int32), partners

    def _weights(self) -> dict[str, float]:
        """Of forecast carts. A line's next counts most, since to delay it delays all the others."""
        if (first := self._allowances.forecast_weight) == 1:
            return {}
        priorities = {line.id: line.priority for line in self.problem.snapshot.lines}
        highest, counts, weights = max([1, *priorities.values()]), Counter[str](), {}
        for cart in (cart for cart in self.carts if cart.forecast):
            counts[cart.line] += 1
            weights[cart.id] = first * priorities.get(cart.line, 1) / highest / counts[cart.line]
        return weights

    def _ready_at(self, cart: Cart) -> float:
        """Time for handling is never itself a cause of lateness."""
        handled = cart.arrival + self._allowances.handling_minutes * (not cart.loaded)
        return max(cart.arrival, min(handled, cart.deadline))

    def _partners(self) -> tuple[Array, dict[tuple[str, str], tuple[int, int]]]:
        """For each line and product, the carts that could share a retort and a batch with it."""
        runs: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
        for index, cart in enumerate(self.carts):
            runs[cart.line][cart.product].append(index)
        partners: list[int] = []
        spans = {}
        for line, products in runs.items():
            near = dict.fromkeys(n for r in self.problem.reach[line] for n in r.lines if n in runs)
            for product in products:
                first = len(partners)
                for neighbour in near:
                    for other, carts in runs[neighbour].items():
                        if self.problem.may_share(product, other):
                            partners += carts
                spans[line, product] = first, len(partners)
        return np.array(partners, np.int32), spans

    def layout(self, drafts: Sequence[Draft], patience: Sequence[float], settled: int) -> Layout:
        """The plan of these sound drafts, given in start order. The first are `settled`."""
        plan = layout.empty_layout(self.world)
        for b, draft in enumerate(drafts):
            members = sorted(self.cart_index[name] for name in draft.carts)
            retort = self.retort_index[draft.retort]
            hall = self.world.retorts["hall"][retort]
            batch = plan.batches[b]
            batch["size"], batch["retort"], batch["hall"] = len(members), retort, hall
            product, kind = self.carts[members[0]].product, self.retorts[retort].type
            batch["heat"] = self._heats.number(product, kind, draft.setting)
            batch["patience"], batch["settled"] = patience[b], b < settled
            plan.members[b, : len(members)] = members
            plan.batch_of[members] = b
            plan.order[hall, plan.halls["count"][hall]] = b
            plan.halls["count"][hall] += 1
        return plan

    def drafts(self, plan: Layout) -> list[Draft]:
        drafts = []
        for b in used_batches(plan):
            batch = plan.batches[b]
            members = plan.members[b, : batch["size"]].tolist()
            drafts.append(
                Draft(
                    self.retorts[batch["retort"]].id,
                    float(batch["start"]),
                    tuple(self.carts[c].id for c in members),
                    *self._heats.all[batch["heat"]].setting,
                )
            )
        return drafts


def used_batches(plan: Layout) -> list[int]:
    rows = zip(plan.order, plan.halls["count"], strict=True)
    return [b for row, count in rows for b in row[:count].tolist()]


def resume(plan: Layout, best: Layout) -> None:
    """Make `plan` a working copy of a best plan, which keeps only its used batches current."""
    plan.batches["size"], plan.batches["hall"], plan.batch_of[:] = 0, NONE, NONE
    plan.batches["settled"] = 0
    plan.order[:], plan.halls[:], plan.members[:] = best.order, best.halls, best.members
    used = used_batches(best)
    plan.batches[used] = best.batches[used]
    for b in used:
        plan.batch_of[best.members[b, : best.batches["size"][b]]] = b
