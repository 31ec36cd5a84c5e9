"""Come-ups that stretch each other (eqs. 18 to 23, remarks 2 and 3).

An overlap is forced where a start falls inside a come-up as stretched by the starts before it,
and is otherwise free. One that is claimed needlessly only costs time, and re-timing drops it.
"""

from retortline.scheduling.milp.variables import Model, Term, total


def stretch_pieces(model: Model, overlaps: Term) -> list[Term]:
    """The straight lines whose upper edge is the convex stretch (remark 2)."""
    steps = enumerate(model.rules.stretch_steps)
    return [model.rules.stretch(n) + step * (overlaps - n) for n, step in steps]


def overlap_with(
    model: Model, heated_at: Term, so_far: list[Term], g: int, shared: Term, room: float
) -> Term:
    """How much slot `g` overlaps a come-up on a `shared` header (eq. 20, remark 3)."""
    divisions = model.rules.come_up_divisions
    thresholds = [0, *(division.minutes_left for division in divisions)]
    shares = [0, *(division.share for division in divisions), 1]
    parts = []
    for index, minutes_left in enumerate(thresholds):
        beyond = model.binary("W")
        for stretch in stretch_pieces(model, total(so_far)):
            excused = room * (1 + beyond - shared)
            model.require(heated_at + stretch - minutes_left <= model.start[g] + excused)
        parts.append((shares[index + 1] - shares[index]) * beyond)
    return total(parts)


def come_ups_stretch(model: Model) -> None:
    """Each come-up grows with its overlaps (eq. 23), and a running one frees late (eq. 18)."""
    retorts = model.problem.retorts
    on_header: list[dict[str, Term]] = []
    for on in model.on:
        headers = dict.fromkeys(retorts[k].steam_header for k in on)
        on_header.append(
            {h: total(y for k, y in on.items() if retorts[k].steam_header == h) for h in headers}
        )
    overlaps: list[list[Term]] = [[] for _ in model.slots]

    for retort in retorts.values():
        own: list[Term] = []
        if (until := retort.heating_until or 0) > 0:
            for g in model.slots:
                if retort.steam_header in on_header[g]:
                    shared = on_header[g][retort.steam_header]
                    own.append(
                        overlap_with(model, until, own, g, shared, until + model.most_stretch)
                    )
                    overlaps[g].append(own[-1])
        for g in (g for g in model.slots if retort.id in model.on[g]):
            on = model.on[g][retort.id]
            for stretch in stretch_pieces(model, total(own)) if own else [0]:
                excused = model.most_stretch * (1 - on) if own else 0
                model.require(model.start[g] >= retort.free_at * on + stretch - excused)

    for g in model.slots:
        heated_at = model.start[g] + model.come_up_alone(g)
        for later in model.slots[g + 1 :]:
            if headers := dict.fromkeys(h for h in on_header[g] if h in on_header[later]):
                shared = model.real("shared", 1)
                for h in headers:
                    model.require(shared >= on_header[g][h] + on_header[later][h] - 1)
                overlap = overlap_with(
                    model, heated_at, overlaps[g], later, shared, model.longest_come_up
                )
                overlaps[g].append(overlap)
                overlaps[later].append(overlap)
        for stretch in stretch_pieces(model, total(overlaps[g])):
            model.require(model.come_up[g] >= model.come_up_alone(g) + stretch)
