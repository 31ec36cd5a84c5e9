"""Results as Markdown, ready for docs/figures.md."""

from statistics import mean, stdev

UNTUNED_SEEDS = range(41, 49)
STUDENT_T = {8: 2.365}


def shown(values, form=".2f"):
    """The mean, and half of its 95% confidence interval."""
    values = list(values)
    half = STUDENT_T[len(values)] * stdev(values) / len(values) ** 0.5
    return f"{mean(values):{form}} ± {half:{form}}"


def print_table(title, rows):
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    print(f"\n{title}\n")
    print("\n".join(f"| {' | '.join(map(str, line))} |" for line in lines), end="\n\n", flush=True)
