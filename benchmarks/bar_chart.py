"""Panels of bars with confidence intervals, as SVG."""

from retortline.charts.canvas import BUSY, COME_UP, FAINT, INK, SVG, label, tag

PANEL_WIDTH, ROW, BAR_LEFT, BAR_ROOM = 500, 24, 170, 260


def bar_panels(title, panels):
    """Each panel is a list of (name, mean, half interval, whether it stands out)."""
    panel_height = ROW * max(map(len, panels.values())) + 50
    height = 40 + panel_height * ((len(panels) + 1) // 2)
    parts = [
        tag("rect", width=2 * PANEL_WIDTH, height=height, fill="white"),
        label(title, 12, 24, fill=FAINT),
    ]
    for index, (heading, bars) in enumerate(panels.items()):
        left, top = PANEL_WIDTH * (index % 2), 40 + panel_height * (index // 2)
        scale = BAR_ROOM / max(1, *(mean + half for _, mean, half, _ in bars))
        parts.append(label(heading, left + 12, top + 18, size=16))
        for row, (name, mean, half, stands_out) in enumerate(bars):
            x, y = left + BAR_LEFT, top + 32 + ROW * row
            low, high = x + scale * max(0, mean - half), x + scale * (mean + half)
            parts += [
                label(name, x - 8, y + 14, "end"),
                tag(
                    "rect",
                    x=x,
                    y=y,
                    width=scale * mean,
                    height=ROW - 6,
                    fill=COME_UP if stands_out else BUSY,
                ),
                tag("line", x1=low, x2=high, y1=y + 9, y2=y + 9, stroke=INK),
                label(f"{mean:.1f}" if mean < 100 else f"{mean:.0f}", high + 6, y + 14),
            ]
    return (
        tag(
            "svg",
            "".join(parts),
            xmlns=SVG,
            viewBox=f"0 0 {2 * PANEL_WIDTH} {height}",
            font_family="sans-serif",
        )
        + "\n"
    )
