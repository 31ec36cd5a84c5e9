"""A few bars to compare, each with the range that it may lie in."""

from collections.abc import Sequence
from typing import NamedTuple

from retortline.charts.canvas import FAINT, GRID, HEATING, INK, SVG, label, tag

WIDTH, LEFT, RIGHT, ROW = 440, 150, 64, 30


class Bar(NamedTuple):
    name: str
    value: float
    shown: str
    span: tuple[float, float] | None = None


def bar_chart(title: str, bars: Sequence[Bar], mark: tuple[float, str] | None = None) -> str:
    """The texts are in the reader's language already. `mark` is a line to compare them with."""
    ends = [bar.span[1] if bar.span else bar.value for bar in bars]
    scale = (WIDTH - LEFT - RIGHT) / (max(*ends, mark[0] if mark else 0) or 1)
    height = ROW * (len(bars) + 1) + 18 * bool(mark)
    parts = [
        label(title, 0, 16, size=15),
        tag("line", x1=LEFT, x2=LEFT, y1=ROW - 4, y2=ROW * (len(bars) + 1), stroke=GRID),
    ]
    for row, bar in enumerate(bars, 1):
        middle = ROW * row + 11.0
        parts.append(label(bar.name, 0, middle + 5))
        parts.append(
            tag("rect", x=LEFT, y=middle - 10, width=scale * bar.value, height=20, fill=HEATING)
        )
        if bar.span:
            low, high = (LEFT + scale * each for each in bar.span)
            path = f"M{low:.1f} {middle - 5}v10m0 -5H{high:.1f}m0 -5v10"
            parts.append(tag("path", d=path, stroke=INK, fill="none", stroke_width=1.5))
        parts.append(label(bar.shown, WIDTH, middle + 5, "end"))
    if mark:
        x = LEFT + scale * mark[0]
        parts.append(
            tag("path", d=f"M{x:.1f} {ROW - 4}V{height - 16}", stroke=INK, stroke_dasharray="4 3")
        )
        parts.append(label(mark[1], x, height - 3, "middle", FAINT))
    box = f"0 0 {WIDTH} {height}"
    return tag(
        "svg",
        "".join(parts),
        xmlns=SVG,
        viewBox=box,
        font_family="sans-serif",
        role="img",
        aria_label=title,
    )
