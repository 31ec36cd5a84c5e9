"""The one dispatch policy."""

import pytest

from retortline.playout.futures import in_arrays, in_floats
from retortline.scheduling.dispatch.encoding import Numbering, in_lists
from retortline.scheduling.dispatch.kernels.starting import play
from retortline.scheduling.dispatch.kernels.tables import LATE, MINUTES, STEAM_KG, Pacing
from retortline.scheduling.search.kernels.jit import entry
from retortline.scheduling.solving import solve_by_rule
from tests.scheduling.problems import cart, random_snapshot, reference, retort, snapshot


def starts(given, *settings):
    return [batch.start for batch in solve_by_rule(given, "makespan", Pacing(*settings)).batches]


def test_a_load_goes_when_it_is_full_or_nearly_due():
    carts = [cart("C1"), cart("C2", arrival=10), cart("C3", arrival=20)]
    assert starts(snapshot(carts), 30, 10) == [10, 80]


def test_with_foresight_a_load_that_cannot_grow_goes_at_once():
    assert starts(snapshot([cart("C1", arrival=5)]), 30, 10, 9, True) == [5]


@pytest.mark.parametrize(
    ("last_call", "most_beside", "expected"),
    [(0, 9, [0, 15, 30]), (90, 9, [0, 0, 0]), (90, 1, [0, 0, 20])],
)
def test_a_load_waits_for_steam_until_its_last_call_and_joins_no_crowd(
    last_call, most_beside, expected
):
    given = snapshot([cart(f"C{n}") for n in range(3)], [retort(f"R{n}", 1) for n in range(3)])
    assert starts(given, 90, last_call, most_beside) == expected


def test_no_start_stretches_another_cycle_into_its_maintenance():
    alone = solve_by_rule(snapshot([cart("C1")]), "makespan", Pacing(90, 90)).makespan
    turnaround = snapshot([]).rules.turnaround_minutes
    window = {"start": alone + turnaround + 1, "end": 500}
    retorts = [retort("R1", 1, ["L1"], maintenance=[window]), retort("R2", 1, ["L2"])]
    assert starts(snapshot([cart("C1"), cart("C2", line="L2")], retorts), 90, 90) == [0, 15]


def test_more_loads_than_the_queue_holds_all_start():
    given = snapshot([cart(f"C{n}") for n in range(300)], [retort("R1", 1)])
    assert len(starts(given, 30, 10)) == 300


def played(given, store, run, pacing):
    carts = sorted(given.carts, key=lambda each: (not each.loaded, each.arrival))
    numbering = Numbering(given, (each.line for each in carts), True, store)
    section = numbering.section()
    board = numbering.board(section, len(carts))
    run(section, numbering.stream(carts), len(carts), in_floats(pacing), board)
    return [list(each) for each in (board.figures, board.batch, board.batch_start)]


@pytest.mark.slow
def test_compiled_it_decides_as_in_plain_python():
    compiled = entry(play)
    givens = [reference("overload"), *(random_snapshot(seed, True) for seed in range(150))]
    for number, given in enumerate(givens):
        pacing = Pacing(20, 5, number % 3, number % 2 == 0)
        assert played(given, in_arrays, compiled, pacing) == played(given, in_lists, play, pacing)


def test_its_own_figures_are_those_of_the_validated_plan():
    given, pacing = reference("overload"), Pacing(20, 5, 2)
    given = given.model_copy(update={"carts": tuple(c for c in given.carts if c.arrival < 100)})
    figures, plan = played(given, in_lists, play, pacing)[0], solve_by_rule(given, "energy", pacing)
    minutes = sum(b.end - b.start + given.rules.turnaround_minutes for b in plan.batches)
    assert (figures[MINUTES], figures[LATE]) == (pytest.approx(minutes), len(plan.late))
    # It leaves out what a come-up loses by being stretched after its start.
    assert figures[STEAM_KG] == pytest.approx(plan.steam_kg, rel=0.01)
