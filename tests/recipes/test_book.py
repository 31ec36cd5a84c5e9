"""Which processes a product has in a retort, and which products can share a load."""

import pytest
from pydantic import ValidationError

from retortline.plant.files import REFERENCE_PLANT, read_plant
from retortline.plant.likely_mistakes import likely_mistakes
from retortline.plant.work_orders import WorkOrder
from tests.halls import PROCESSES, hall_data, hall_plant, row


def test_a_process_is_never_carried_over_to_another_type_or_to_none():
    retorts = [*hall_data()["retorts"], {"id": "R1", "capacity": 3, "lines": ["L1"]}]
    own = {"id": "OWN", "plateau_minutes": 30, "temperature_c": 121, "max_wait_minutes": 90}
    plant = hall_plant(retorts=retorts, products=[*hall_data()["products"], own])
    able = {name: [r.id for r in plant.able("L1", name)] for name in plant.product}
    assert able == {"CAN": ["S1", "W1"], "BIG": ["S1"], "JAR": ["W1"], "OWN": ["R1"]}


def test_an_alternate_process_lets_a_product_fill_anothers_load():
    plant = hall_plant()
    assert plant.settings(["CAN"], "S1") == [(121, 0), (116, 0)]
    assert plant.settings(["CAN", "BIG"], "S1") == [(116, 0)]


@pytest.mark.parametrize(
    ("changes", "group", "shares"),
    [
        ({}, "cans", True),
        ({}, "jars", False),
        ({}, None, False),
        ({"overpressure_bar": 1.5}, "cans", False),
        ({"plateau_minutes": 48}, "cans", False),
        ({"use": "deviation"}, "cans", False),
    ],
)
def test_a_load_has_one_group_one_setting_and_plateaus_close_together(changes, group, shares):
    other = row("NEW", "spray", 121, 45, overpressure_bar=1.4) | changes
    products = [*hall_data()["products"], {"id": "NEW", "load_group": group, "max_wait_minutes": 9}]
    plant = hall_plant(products=products, processes=[*PROCESSES, other])
    assert bool(plant.settings(["CAN", "NEW"], "W1")) == shares


def test_the_longest_row_is_ordered_unless_the_cans_are_known_to_be_warm():
    recipes = hall_plant().recipes
    ordered = [recipes.to_order("BIG", "steam", (116, 0), c) for c in (None, 0, 10, 20)]
    assert [each.plateau_minutes for each in ordered] == [84, 84, 84, 80]


def test_cooling_is_the_rows_then_the_products_the_types_and_the_rules():
    def cooling(of_row=None, of_product=None, of_type=None):
        plant = hall_plant(
            products=[{"id": "A", "max_wait_minutes": 9, "cooling_minutes": of_product}],
            processes=[row("A", "steam", 121, 35, cooling_minutes=of_row)],
            retort_types=[{"id": "steam", "cooling_minutes": of_type}],
        )
        return plant.recipes.load_cooling_minutes(["A"], "steam", 121)

    assert [cooling(1, 2, 3), cooling(None, 2, 3), cooling(None, None, 3), cooling()] == [
        1,
        2,
        3,
        10,
    ]


def test_a_products_stricter_initial_temperature_counts_and_its_program_fits_one_setting():
    products = [each | {"min_initial_c": 10, "program": "5"} for each in hall_data()["products"]]
    rows = [{k: v for k, v in each.items() if k != "program"} for each in PROCESSES]
    recipes = hall_plant(products=products, processes=rows).recipes
    assert [(p.min_initial_c, p.program) for p in recipes.approved("BIG", "steam")] == [
        (20, "5"),
        (10, "5"),
    ]
    assert {each.program for each in recipes.approved("CAN", "steam")} == {None}


@pytest.mark.parametrize(
    ("changes", "told"),
    [
        ({"processes": PROCESSES[:-1]}, "no row of processes names the product"),
        ({"processes": [*PROCESSES, row("CAM", "steam", 121, 5)]}, "did you mean 'CAN'"),
        ({"retort_types": [{"id": "Steam", "vent_c": 104}]}, "too like 'steam'"),
        ({"products": [{"id": "CAN", "max_wait_minutes": 9, "temperature_c": 121}]}, "is missing"),
    ],
)
def test_what_would_lose_a_process_or_a_vent_is_refused(changes, told):
    with pytest.raises(ValidationError, match=told):
        hall_plant(**changes)


def test_check_lists_what_a_line_makes_and_cannot_get_cooked():
    steam, spray = hall_data()["retorts"]
    plant = hall_plant(retorts=[steam, spray | {"lines": ["L2"]}])
    orders = [WorkOrder(order=n, line=f"L{n}", product="JAR", carts=1) for n in "12"]
    assert [*likely_mistakes(plant.model_copy(update={"work_orders": orders}))] == [
        "line L1 makes JAR, and no retort that it reaches has a process for it"
    ]
    assert [*likely_mistakes(hall_plant(retorts=[steam]))] == [
        "product JAR has no planned process in any retort of this plant",
        "no retort has the type 'spray'",
    ]


def test_an_older_plant_keeps_its_digest():
    assert read_plant(REFERENCE_PLANT).digest == "edb95e21259b2310"
