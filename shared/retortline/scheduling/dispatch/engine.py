"""The `rule` engine: the policy, run once on a snapshot."""

from collections import defaultdict
from collections.abc import Iterator

from retortline.scheduling.dispatch.encoding import Numbering
from retortline.scheduling.dispatch.kernels.starting import play
from retortline.scheduling.dispatch.kernels.tables import LATER, NONE, Pacing
from retortline.scheduling.plan import Draft
from retortline.scheduling.problem import Problem
from retortline.scheduling.snapshot import Cart, Retort


def by_rule(problem: Problem, pacing: Pacing) -> list[Draft]:
    return [
        draft
        for retorts, carts in _apart(problem)
        for draft in _played(problem, pacing, retorts, carts)
    ]


def _apart(problem: Problem) -> Iterator[tuple[list[Retort], list[Cart]]]:
    """Parts that share no line, steam or crew are played one by one, which is much quicker."""
    part = {retort.steam_header: retort.steam_header for retort in problem.retorts.values()}
    for linked in [problem.snapshot.retorts] if problem.rules.crew else problem.reach.values():
        if len(joined := {part[retort.steam_header] for retort in linked}) > 1:
            part |= {header: min(joined) for header in part if part[header] in joined}
    retorts, carts = defaultdict(list), defaultdict(list)
    for retort in problem.retorts.values():
        retorts[part[retort.steam_header]].append(retort)
    for cart in sorted(problem.plannable, key=lambda cart: not cart.loaded):
        carts[part[problem.reach[cart.line][0].steam_header]].append(cart)
    return ((retorts[name], carts[name]) for name in carts)


def _played(
    problem: Problem, pacing: Pacing, retorts: list[Retort], carts: list[Cart]
) -> Iterator[Draft]:
    products = [problem.products[name] for name in dict.fromkeys(cart.product for cart in carts)]
    part = problem.snapshot.model_copy(
        update={"retorts": retorts, "carts": carts, "products": products}
    )
    numbering = Numbering(part, (cart.line for cart in carts), problem.gentle)
    section, stream = numbering.section(), numbering.stream(carts)
    for number, cart in enumerate(carts):
        if not problem.is_due(cart):
            stream.role[number] = LATER
    board = numbering.board(section, len(carts))
    play(section, stream, len(carts), pacing, board)
    batches = defaultdict(list)
    for cart, batch in zip(carts, board.batch, strict=True):
        batches[batch].append(cart.id)
    for batch in sorted(batches.keys() - {NONE}):
        yield Draft(
            retorts[board.batch_retort[batch]].id,
            float(board.batch_start[batch]),
            tuple(batches[batch]),
            *numbering.heats.all[board.batch_heat[batch]].setting,
        )
