"""What is legal in a plant file, but probably a mistake."""

from collections.abc import Iterator

from retortline.plant.model import Plant

LEAST_LIKELY_F0 = 3.0


def likely_mistakes(plant: Plant) -> Iterator[str]:
    for line in plant.lines:
        reached = [retort.id for retort in plant.retorts if line.id in retort.lines]
        if not reached:
            yield f"no retort serves line {line.id}, so its carts would be stranded"
        if plant.shifts and not any(line.id in (s.lines or plant.line) for s in plant.shifts):
            yield f"line {line.id} has no shift, so it can run no work order"
        if len(line.rates) == 1:
            yield f"line {line.id} cannot be slowed: its min_rate leaves no step below 1"
    for retort in plant.retorts:
        if not retort.lines:
            yield f"no line reaches retort {retort.id}"
        if retort.capacity < plant.rules.min_carts:
            yield f"retort {retort.id} holds fewer carts than min_carts"
    for product in plant.products:
        if product.max_wait_minutes < plant.rules.come_up_minutes:
            yield f"product {product.id} may wait only {product.max_wait_minutes:g} minutes"
        for temperature, plateau in product.plateaus().items():
            f0 = plateau * 10 ** ((temperature - 121.1) / 10)
            if f0 < (product.f0_target_minutes or LEAST_LIKELY_F0):
                yield (
                    f"product {product.id}: {plateau:g} minutes at {temperature:g} °C give an F0 "
                    f"of at most {f0:.2f}; check it against the approved process"
                )
    prices = plant.prices
    if prices.late_cart and not (
        prices.retort_hour or prices.steam_per_tonne or prices.cart_of_output
    ):
        yield "prices.late_cart has no other price to be weighed against: give retort_hour too"
    if plant.limits.carts and plant.limits.carts <= len(plant.lines):
        yield "limits.carts leaves no cart beyond the one that each line is filling"
