"""A cycle's temperatures against its process."""

import math
from collections.abc import Callable, Iterable, Sequence
from datetime import datetime

from retortline.charts import canvas as c
from retortline.charts.canvas import label, tag
from retortline.floor.cycles import Cycle
from retortline.guard.cycle.core_estimate import Heating, curve_of
from retortline.languages.catalogue import said
from retortline.messages.base import minutes, minutes_between

WIDTH, LEFT, RIGHT = 900, 48, 36
WHOLE, CLOSE_UP = (44, 250), (280, 390)
"""The top and bottom of each panel. The second shows the plateau, with all its readings."""
HEIGHT, TITLE = 420, 36
CORE, PRESSURE = "#14598f", "#6b3fa0"
BAR_A_DEGREE = 0.025
MOST_MARKS = 8
BREAK_MINUTES = 11
"""A curve is not drawn across a longer gap."""

Curve = list[tuple[datetime, float]]


def _estimate(cycle: Cycle, heating: Heating | None) -> Curve:
    return list(curve_of(heating, cycle.course, cycle.samples)) if heating and cycle.course else []


def _core(cycle: Cycle) -> Curve:
    """The coldest probe's."""
    if not cycle.timeline:
        return [(each.at, each.core_c) for each in cycle.samples if each.core_c is not None]
    points = (point for point in cycle.timeline.cores if point.at >= cycle.steam_on)
    return [(point.at, point.low_c) for point in points if point.low_c is not None]


class _Panel:
    def __init__(
        self, cycle: Cycle, end: datetime, rows: tuple[int, int], low: float, high: float
    ) -> None:
        self.cycle, (self.top, self.bottom), self.low, self.high = cycle, rows, low, high
        self.span = max(1.0, minutes_between(cycle.steam_on, end))

    def x(self, at: datetime) -> float:
        share = minutes_between(self.cycle.steam_on, at) / self.span
        return LEFT + (WIDTH - LEFT - RIGHT) * min(1.0, max(0.0, share))

    def y(self, degrees: float) -> float:
        share = (degrees - self.low) / (self.high - self.low)
        return self.bottom - (self.bottom - self.top) * min(1.0, max(0.0, share))

    def grid(self, marks: Iterable[float]) -> str:
        return "".join(
            tag("line", x1=LEFT, x2=WIDTH - RIGHT, y1=self.y(mark), y2=self.y(mark), stroke=c.GRID)
            + label(f"{mark:g}", LEFT - 6, self.y(mark) + 4, "end", c.FAINT)
            for mark in marks
        )

    def process(self) -> str:
        cycle = self.cycle
        if not cycle.temperature_up or not cycle.temperature_c:
            return ""
        x, y = self.x(cycle.temperature_up), self.y(cycle.temperature_c)
        end = self.x(cycle.temperature_up + minutes(cycle.plateau_minutes or 0))
        return tag(
            "rect", x=x, y=y, width=end - x, height=self.bottom - y, fill=c.PLATEAU, opacity=0.35
        )

    def curve(self, points: Curve, colour: str, dashes: str) -> str:
        steps, last, start = [], -math.inf, self.cycle.steam_on
        width, rise = WIDTH - LEFT - RIGHT, (self.bottom - self.top) / (self.high - self.low)
        for at, degrees in points:
            minute = (at - start).total_seconds() / 60
            x = LEFT + width * min(1.0, max(0.0, minute / self.span))
            y = min(self.bottom, max(self.top, self.bottom - rise * (degrees - self.low)))
            steps.append(f"{'L' if minute - last <= BREAK_MINUTES else 'M'}{x:.1f} {y:.1f}")
            last = minute
        return _stroke("".join(steps), colour, dashes)


def _stroke(path: str, colour: str, dashes: str) -> str:
    return tag("path", d=path, fill="none", stroke=colour, stroke_width=2, stroke_dasharray=dashes)


def _pressure(cycle: Cycle, panel: _Panel) -> str:
    """On the upper panel's grid, with its own scale at the right. Each minute's lowest is shown."""
    points = (
        p for p in (cycle.timeline.pressures if cycle.timeline else ()) if p.at >= cycle.steam_on
    )
    read = [(point.at, point.low_c) for point in points if point.low_c is not None]
    if not read:
        return ""
    highest = max(cycle.overpressure_bar or 0, *(bar for _, bar in read))
    per_degree = math.ceil(max(0.1, highest) / (BAR_A_DEGREE * panel.high)) * BAR_A_DEGREE
    marks = (
        label(
            f"{degrees * per_degree:g}", WIDTH - RIGHT + 6, panel.y(degrees) + 4, "start", PRESSURE
        )
        for degrees in range(0, 141, 20)
    )
    curve = panel.curve([(at, bar / per_degree) for at, bar in read], PRESSURE, "10 3 2 3")
    key = _stroke(f"M{WIDTH - 170} 20h24", PRESSURE, "10 3 2 3")
    return "".join(marks) + curve + key + label(said("pressure, bar"), WIDTH - 140, 24)


def process_chart(
    cycle: Cycle, end: datetime, heating: Heating | None, local: Callable[[datetime], datetime]
) -> str:
    """Empty without readings. Its lines differ in their dashes too, for print without colour."""
    if not cycle.samples:
        return ""
    retort = [(sample.at, sample.retort_c) for sample in cycle.samples]
    curves = [
        (retort, c.COME_UP, "none", "retort"),
        (_core(cycle), CORE, "8 3", "core, measured"),
        (_estimate(cycle, heating), c.FAINT, "2 3", "core, estimated"),
    ]
    aim = round(cycle.temperature_c or max(degrees for _, degrees in retort))
    low = min(aim - 3, math.ceil(cycle.lowest_c or aim) - 2)
    high = max(aim + 3, math.ceil(cycle.highest_c or aim))
    whole, close = _Panel(cycle, end, WHOLE, 0, 140), _Panel(cycle, end, CLOSE_UP, low, high)
    marks = range(low, high + 1, math.ceil((high - low) / MOST_MARKS))
    parts = [whole.grid(range(0, 141, 20)), close.grid(marks)]
    parts += [whole.process(), close.process(), close.curve(*curves[0][:3])]
    parts += [label("°C", LEFT - 6, 24, "end", c.FAINT), label(said("process"), 106, 24)]
    parts.append(tag("rect", x=76, y=13, width=24, height=12, fill=c.PLATEAU, opacity=0.35))
    for index, (points, colour, dashes, name) in enumerate(each for each in curves if each[0]):
        x = 210 + 170 * index
        parts += [whole.curve(points, colour, dashes), _stroke(f"M{x} 20h24", colour, dashes)]
        parts.append(label(said(name), x + 30, 24))
    parts.append(_pressure(cycle, whole))
    step = 10 * max(1, round(whole.span / 90))
    for minute in range(0, int(whole.span) + 1, step):
        at = cycle.steam_on + minutes(minute)
        parts.append(label(f"{local(at):%H:%M}", whole.x(at), HEIGHT - 10, "middle", c.FAINT))
    return tag(
        "svg",
        "".join(parts),
        xmlns=c.SVG,
        viewBox=f"0 0 {WIDTH} {HEIGHT}",
        role="img",
        font_family="sans-serif",
        aria_label=said("Retort and core temperature against the process"),
    )


def stacked(charts: Sequence[tuple[str, bool, str]]) -> str:
    """One below the other, each with its title and whether all is well."""
    height, parts = HEIGHT + TITLE, []
    for index, (title, is_sound, chart) in enumerate(charts):
        top, mark = index * height, "✓" if is_sound else "✕"
        parts.append(
            label(f"{mark} {title}", LEFT, top + 26, "start", c.INK if is_sound else c.LATE)
        )
        parts.append(tag("svg", chart, y=top + TITLE, width=WIDTH, height=HEIGHT))
    whole = height * max(1, len(charts))
    background = tag("rect", width=WIDTH, height=whole, fill="#fff")
    return tag(
        "svg", background + "".join(parts), xmlns=c.SVG, width=WIDTH, height=whole,
        viewBox=f"0 0 {WIDTH} {whole}", font_family="sans-serif",
    )  # fmt: skip
