"""Gathering carts, assigning retorts and keeping time (eqs. 1 to 18, 24 and 25)."""

from itertools import combinations, pairwise

from retortline.inputs.fields import EPSILON
from retortline.scheduling.milp.variables import Model, Term, total


def each_cart_once(model: Model) -> None:
    """At most once (eq. 1), and exactly once if it arrives within the horizon (eq. 14)."""
    for cart in model.problem.plannable:
        placed = total(holds[cart.id] for holds in model.holds if cart.id in holds)
        model.require(placed == 1 if model.problem.is_due(cart) else placed <= 1)


def batch_size(model: Model) -> None:
    """A used slot has one retort (eq. 4), and from `min_carts` to its capacity (eqs. 2, 3)."""
    for g in model.slots:
        room = total(model.problem.retorts[k].capacity * y for k, y in model.on[g].items())
        model.require(total(model.on[g].values()) == model.used[g])
        model.require(model.size(g) <= room)
        model.require(model.size(g) + model.missing[g] >= model.rules.min_carts * model.used[g])
        model.require(model.size(g) >= model.used[g])


def product_mix(model: Model) -> None:
    """At most `max_products` products (eqs. 5 to 7)."""
    for g in model.slots:
        model.require(total(model.has[g].values()) <= model.rules.max_products)
        for cart in model.candidates[g]:
            model.require(model.has[g][cart.product] >= model.holds[g][cart.id])


def paths_and_pins(model: Model) -> None:
    """A cart goes only where its line reaches and its pin allows (eqs. 8 to 11, 15)."""
    for g in model.slots:
        for cart in model.candidates[g]:
            allowed = total(model.on[g][retort.id] for retort in model.problem.options(cart))
            model.require(model.holds[g][cart.id] <= allowed)
            if cart.loaded:
                for earlier in model.on[:g]:
                    model.require(model.holds[g][cart.id] + earlier.get(cart.retort or "", 0) <= 1)


def _runs(model: Model, g: int, product: str, heat: int) -> Term:
    """1 if the slot has the product at that heat, and else at most 0."""
    has = model.has[g][product]
    return has if len(model.heats.of[product]) == 1 else has + model.heat[g][heat] - 1


def shared_process(model: Model) -> None:
    """One heat, and the longest plateau (eq. 24) within the tolerance of all (eq. 25)."""
    approved, tolerance = model.heats.of, model.rules.plateau_tolerance_minutes + EPSILON
    for g in model.slots:
        has, heat = model.has[g], model.heat[g]
        model.require(total(heat.values()) == model.used[g])
        for name in has:
            model.require(has[name] <= total(heat[n] for n in approved[name]))
            for n, process in approved[name].items():
                model.require(
                    model.plateau[g] >= process.plateau_minutes * _runs(model, g, name, n)
                )
        for a, b in combinations(has, 2):
            for n in sorted(approved[a].keys() & approved[b].keys()):
                if abs(approved[a][n].plateau_minutes - approved[b][n].plateau_minutes) > tolerance:
                    model.require(has[a] + has[b] <= 2 - heat[n])


def heat_suits_the_retort(model: Model) -> None:
    """A process is never carried over from one type to another."""
    heats, retorts = model.heats, model.problem.retorts
    for g in model.slots if len(heats.types) > 1 else ():
        for name, number in heats.types.items():
            on = total(y for k, y in model.on[g].items() if retorts[k].type == name)
            own = (t for n, t in model.heat[g].items() if heats.all[n].type_number == number)
            model.require(on == total(own))


def start_within_wait(model: Model) -> None:
    """After its carts arrive (eq. 12), and before they spoil or at the cost of slack (eq. 13)."""
    for g in model.slots:
        for cart in model.candidates[g]:
            held = model.holds[g][cart.id]
            model.require(model.start[g] >= model.problem.earliest_start(cart) * held)
            room = max(0, model.latest_start - cart.deadline)
            model.require(
                model.start[g] <= cart.deadline + model.slack[cart.id] + room * (1 - held)
            )


def late_extension(model: Model) -> None:
    """A late cart's plateau is extended (section IV-B)."""
    for cart in model.problem.plannable:
        product = model.problem.products[cart.product]
        if product.late_extension_minutes and model.most_late > EPSILON:
            late = model.binary("late")
            model.require(model.slack[cart.id] <= model.most_late * late)
            for g in (g for g in model.slots if cart.id in model.holds[g]):
                for n, process in model.heats.of[cart.product].items():
                    all_three = model.holds[g][cart.id] + late + model.heat[g][n] - 2
                    extended = process.plateau_minutes + product.late_extension_minutes
                    model.require(model.plateau[g] >= extended * all_three)


def slots_in_order(model: Model) -> None:
    """Slots start in order (eq. 16), the unused ones last."""
    for g, following in pairwise(model.slots):
        model.require(model.start[g] <= model.start[following])
        model.require(model.used[g] >= model.used[following])


def one_batch_at_a_time(model: Model) -> None:
    """A retort's next batch waits for the end of its last, and the turnaround (eq. 17)."""
    for g, later in combinations(model.slots, 2):
        same_retort = model.real("same", 1)
        for k in sorted(model.on[g].keys() & model.on[later].keys()):
            model.require(same_retort >= model.on[g][k] + model.on[later][k] - 1)
        longest = model.latest_free - model.latest_start
        model.require(model.free_at(g) <= model.start[later] + longest * (1 - same_retort))


def crew_loads_a_few(model: Model) -> None:
    """Starts that are a whole crew apart in order are a loading time apart on the clock."""
    if crew := model.rules.crew:
        retorts = model.problem.retorts.values()
        past = sorted(retort.started_at for retort in retorts if retort.started_at is not None)
        starts = [*past, *model.start]
        for g in model.slots:
            if (before := len(past) + g - crew.retorts) >= 0:
                model.require(
                    model.start[g] >= starts[before] + crew.loading_minutes * model.used[g]
                )


def clear_of_maintenance(model: Model) -> None:
    """A batch frees its retort before each window, or starts after it."""
    for g in model.slots:
        for k, on in model.on[g].items():
            for window in model.problem.snapshot.windows_of(model.problem.retorts[k]):
                after = model.binary("after")
                model.require(model.start[g] >= window.end * after)
                room = max(0, model.latest_free - window.start)
                model.require(model.free_at(g) <= window.start + room * (1 + after - on))


def slowest_cooling(model: Model) -> None:
    """A batch cools for as long as its slowest product."""
    for g in model.slots if model.cooling_varies else ():
        for name in model.has[g]:
            for n, process in model.heats.of[name].items():
                minutes = model.problem.recipes.cooling_minutes(process)
                model.require(model.cooling[g] >= minutes * _runs(model, g, name, n))


def no_start_in_a_break(model: Model) -> None:
    for window in (window for window in model.problem.breaks if window.end > 0):
        for g in model.slots:
            after = model.binary("after")
            room = max(0, model.latest_start - window.start)
            model.require(model.start[g] >= window.end * after)
            model.require(model.start[g] <= window.start + room * after)


ALL = (
    each_cart_once,
    batch_size,
    product_mix,
    paths_and_pins,
    shared_process,
    heat_suits_the_retort,
    start_within_wait,
    late_extension,
    slots_in_order,
    one_batch_at_a_time,
    crew_loads_a_few,
    clear_of_maintenance,
    slowest_cooling,
    no_start_in_a_break,
)
