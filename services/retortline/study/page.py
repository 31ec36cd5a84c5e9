"""A study as one page to print."""

from pathlib import Path

from markupsafe import Markup

from retortline.charts.bars import Bar, bar_chart
from retortline.languages import templates
from retortline.languages.catalogue import said, use
from retortline.study import words
from retortline.study.findings import Findings, is_priced


def page(found: Findings) -> str:
    plant, figure = found.plant.times.plant, templates.figure
    use(plant.language)
    unit = plant.prices.currency if is_priced(found.plant) else said("retort hours")
    costs, capacities = [], []
    for way, name in words.NAMES.items():
        cost, most = found.days[way]["cost"], found.capacities[way]
        costs.append(Bar(said(name), cost.mean, figure(cost.mean, ",.0f"), cost[1:]))
        capacities.append(Bar(said(name), most, figure(most, ".2f")))
    charts = (
        bar_chart(", ".join(filter(None, (said("Cost of the day"), unit))), costs),
        bar_chart(said("Capacity, over today's load"), capacities, (1, said("today's load"))),
    )
    values = {"plant": plant, "found": found, "words": words, "unit": unit}
    source = Path(__file__).with_suffix(".html")
    return templates.rendered(source, plant.local, charts=map(Markup, charts), **values)
