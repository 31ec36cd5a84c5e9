"""A time axis with labelled rows, to draw on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from html import escape

from retortline.languages.catalogue import said

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 1200, 70, 24, 62, 30
INK, FAINT, GRID = "#17212b", "#566370", "#dde3e9"
COME_UP, PLATEAU, COOLING, BUSY, LATE = "#d9552f", "#f4c95d", "#6cb2dd", "#e4e4e4", "#b3121f"
HEATING, HOLDING, COOLING_DOWN = "#5d7488", "#a9bfd1", "#d8e4ee"
"""A plan is quiet, so that a cart at risk stands out."""
LEGEND_STEP = 200


def tag(name: str, inside: str = "", **attributes: object) -> str:
    """`inside` is markup; attribute values are escaped. `_` in a name becomes `-`."""
    text = ""
    for key, value in attributes.items():
        shown = f"{value:.1f}" if isinstance(value, float) else escape(str(value))
        text += f' {key.replace("_", "-")}="{shown}"'
    return f"<{name}{text}>{inside}</{name}>"


def label(
    words: str, x: float, y: float, anchor: str = "start", fill: str = INK, size: int = 13
) -> str:
    return tag("text", escape(words), x=x, y=y, text_anchor=anchor, fill=fill, font_size=size)


@dataclass(frozen=True)
class Axis:
    """Minutes from now, and how to name them. Ticks fall on multiples of an hour past `offset`."""

    first: float
    last: float
    name: Callable[[float], str] = "{:.0f} min".format
    offset: float = 0


@dataclass
class Canvas:
    title: str
    rows: Sequence[str]
    axis: Axis
    row_height: int = 28
    link: Callable[[str, str], str] | None = None
    """The address that tells more of a "batch" or a "cart"."""
    shows_now: bool = True
    _parts: list[str] = field(default_factory=list)

    @property
    def height(self) -> int:
        return TOP + self.row_height * len(self.rows) + BOTTOM

    def x(self, minute: float) -> float:
        first, last = self.axis.first, self.axis.last
        return LEFT + (WIDTH - LEFT - RIGHT) * (min(last, max(first, minute)) - first) / (
            last - first
        )

    def y(self, row: str) -> float:
        return float(TOP + self.row_height * self.rows.index(row))

    def bar(self, row: str, start: float, end: float, fill: str, inset: float = 3) -> str:
        x, height = self.x(start), self.row_height - 2.0 * inset
        return tag(
            "rect", x=x, y=self.y(row) + inset, width=self.x(end) - x, height=height, fill=fill
        )

    def add(self, markup: str, tip: str = "", about: tuple[str, str] | None = None) -> None:
        inside = tag("title", escape(tip)) + markup if tip else markup
        self._parts.append(
            tag("a", inside, href=self.link(*about)) if self.link and about else tag("g", inside)
        )

    def svg(self, legend: Sequence[tuple[str, str]]) -> str:
        """`legend` pairs a small drawing, about 20 by 14, with what it means."""
        bottom = float(self.height - BOTTOM)
        parts = [
            _HATCH,
            tag("rect", width=WIDTH, height=self.height, fill="white"),
            label(said(self.title), 8, 22, size=16),
        ]
        for index, (sample, meaning) in enumerate(legend):
            x = WIDTH - LEGEND_STEP * (len(legend) - index)
            parts.append(
                tag(
                    "g",
                    sample + label(said(meaning), 26, 12, fill=FAINT),
                    transform=f"translate({x} 10)",
                )
            )
        for row in self.rows:
            y = self.y(row)
            parts.append(tag("line", x1=0, x2=WIDTH, y1=y, y2=y, stroke=GRID))
            parts.append(label(row[:9], 8, y + self.row_height / 2 + 5))
        step = 60 * math.ceil((self.axis.last - self.axis.first) / 720)
        tick = self.axis.offset + step * math.ceil((self.axis.first - self.axis.offset) / step)
        while tick <= self.axis.last:
            parts.append(
                tag("line", x1=self.x(tick), x2=self.x(tick), y1=TOP, y2=bottom, stroke=GRID)
            )
            parts.append(label(self.axis.name(tick), self.x(tick), bottom + 19, "middle", FAINT))
            tick += step
        now = tag(
            "line", x1=self.x(0), x2=self.x(0), y1=TOP - 6, y2=bottom, stroke=INK, stroke_width=2
        )
        parts += self._parts
        parts += [now, label(said("now"), self.x(0), TOP - 11, "middle")] * self.shows_now
        box = f"0 0 {WIDTH} {self.height}"
        return tag(
            "svg",
            "".join(parts),
            xmlns=SVG,
            viewBox=box,
            font_family="sans-serif",
            aria_label=said(self.title),
            role="group",
        )


def swatch(fill: str) -> str:
    return tag("rect", width=20, height=14, fill=fill)


SVG = "http://www.w3.org/2000/svg"
OVERLAPPED = "url(#overlapped)"
_HATCH = tag(
    "pattern",
    tag("rect", width=6, height=6, fill=HEATING) + tag("rect", width=2, height=6, fill=INK),
    id="overlapped",
    width=6,
    height=6,
    patternUnits="userSpaceOnUse",
    patternTransform="rotate(45)",
)
