"""The estimates beside the plant file's values, as they are published."""

from collections.abc import Iterator

from retortline.messages.outbound import Timing
from retortline.timings import times as t
from retortline.timings.series import quantile, spread
from retortline.timings.times import Times


def estimates(times: Times) -> Iterator[Timing]:
    plant, rules = times.plant, times.rules

    def row(
        name: str, of: str, filed: float | None, value: float | None, seen: tuple[float, ...]
    ) -> Timing:
        return Timing(
            name=name,
            of=of,
            filed=filed,
            estimate=None if value is None else round(value, 2),
            spread=None if (half := spread(seen)) is None else round(half, 2),
            observations=len(seen),
        )

    for header in dict.fromkeys(retort.steam_header for retort in plant.retorts):
        steam, seen = times.steam(header), times.series(t.COME_UP, header)
        errors = tuple(
            y - steam.minutes(x) for x, y in zip(seen.overlaps, seen.values, strict=True)
        )
        yield row("come_up_minutes", header, rules.come_up_minutes, steam.come_up_minutes, errors)
        yield row(
            "stretch_minutes", header, rules.come_up_stretch_minutes, steam.stretch_minutes, errors
        )
    for name in plant.retort:
        seen_cooling = times.series(t.EXTRA_COOLING, name).values
        yield row(
            "retort_cooling_minutes",
            name,
            plant.recipes.times(plant.retort[name].type).cooling_minutes,
            times.cooling(name, (), None),
            seen_cooling,
        )
        if extra := times.extra_come_up(name):
            yield row(
                "extra_come_up_minutes", name, 0, extra, times.series(t.EXTRA_COME_UP, name).values
            )
    approved = (plant.recipes.approved(p, kind) for p in plant.product for kind in plant.types)
    for name, process in {t.subject_of(each): each for own in approved for each in own}.items():
        if cooled := times.series(t.PRODUCT_COOLING, name).values:
            filed, learned = plant.recipes.cooling_minutes(process), times.process_cooling(process)
            yield row("product_cooling_minutes", name, filed, learned, cooled)
    runs = times.series(t.RUN).values
    for name, kind, in_file, value in (
        ("overrun_minutes", t.OVERRUN, 0, times.overrun),
        ("turnaround_minutes", t.TURNAROUND, rules.turnaround_minutes, times.turnaround),
        ("order_to_steam_minutes", t.TO_STEAM, None, times.delay(t.TO_STEAM)),
        ("order_to_loading_minutes", t.TO_LOAD, None, times.delay(t.TO_LOAD)),
        ("loading_minutes_a_cart", t.CART, None, times.cart_minutes),
        ("changeover_minutes", t.CHANGEOVER, None, times.changeover()),
        (
            "retorts_tended",
            t.TENDED,
            rules.crew.retorts if rules.crew else None,
            times.retorts_tended,
        ),
        ("run_carts", t.RUN, None, quantile(runs, 0.5) if runs else None),
    ):
        yield row(name, "", in_file, value, times.series(kind).values)
