"""The given and the proposed day: each line's orders, coloured by what can share a retort."""

from collections.abc import Sequence

from retortline.charts import canvas as c
from retortline.charts.canvas import Axis, Canvas, label, swatch, tag
from retortline.languages.catalogue import said
from retortline.languages.texts import say
from retortline.messages.base import minutes, minutes_between
from retortline.messages.sequences import Proposal, TimedOrder
from retortline.plant.model import Plant

FILLS = (
    "#f4c95d", "#8fc7e8", "#a8d5a2", "#f2a98f", "#c9b6e4", "#f5b8d0",
    "#7fd1c7", "#d9c7a3", "#d6e67d", "#b4bfd9", "#ffd9a8", "#c9d0d7",
)  # fmt: skip
LEGEND = (
    (swatch(FILLS[0]), "same colour, same load"),
    (tag("rect", y=10, width=20, height=4, fill=c.LATE), "misses its due time"),
)


def _fills(plant: Plant, orders: Sequence[TimedOrder]) -> dict[str, str]:
    made = {order.product for order in orders}
    groups: list[list[str]] = []
    usual = (each for each in plant.usual_processes if each.product in made)
    for each in sorted(usual, key=lambda p: (p.setting, p.plateau_minutes, p.product)):
        pairs = ((group, (group[0], each.product)) for group in groups)
        shared = (g for g, pair in pairs if any(plant.recipes.shared(pair, t) for t in plant.types))
        if group := next(shared, None):
            group.append(each.product)
        else:
            groups.append([each.product])
    return {name: FILLS[n % len(FILLS)] for n, group in enumerate(groups) for name in group}


def both_days(plant: Plant, proposal: Proposal) -> str:
    """One SVG, with the proposed day under the given one on the same axis."""
    everything = (*proposal.given_orders, *proposal.orders)
    start, fills = plant.local(min(o.start for o in everything)), _fills(plant, everything)
    last = max(120, *(minutes_between(start, order.end) for order in everything))
    form = "%H:%M" if last < 1440 else "%d/%m %H:%M"
    axis = Axis(
        0,
        last,
        lambda m: format(plant.local(start + minutes(m + 0.01)), form),
        -start.minute - start.second / 60,
    )
    lines, top, parts = [n for n in plant.line if any(o.line == n for o in everything)], 0, []
    for title, orders in (("As given", proposal.given_orders), ("Proposed", proposal.orders)):
        chart = Canvas(title, lines, axis, shows_now=False)
        for order in orders:
            begins, ends = minutes_between(start, order.start), minutes_between(start, order.end)
            room, y = (chart.x(ends) - chart.x(begins) - 4) / 6.8, chart.y(order.line)
            words = next(
                w
                for w in (f"{order.order} · {order.product}", order.order, "")
                if len(w) < max(1, room)
            )
            drawing = chart.bar(order.line, begins, ends, fills.get(order.product, c.BUSY))
            drawing += tag(
                "line", x1=chart.x(ends), x2=chart.x(ends), y1=y + 3, y2=y + 25, stroke="white"
            )
            if order.misses_its_due:
                width = chart.x(ends) - chart.x(begins)
                drawing += tag(
                    "rect", x=chart.x(begins), y=y + 22, width=width, height=4, fill=c.LATE
                )
            drawing += label(
                words, (chart.x(begins) + chart.x(ends)) / 2, y + 18, "middle", size=12
            )
            carts = said(say("{} carts", order.carts))
            chart.add(
                drawing,
                f"{order.order}: {order.product}, {carts}, {axis.name(begins)} → {axis.name(ends)}",
            )
        parts.append(tag("svg", chart.svg(LEGEND), y=top, width=c.WIDTH, height=chart.height))
        top += chart.height
    return tag("svg", "".join(parts), xmlns=c.SVG, viewBox=f"0 0 {c.WIDTH} {top}")
