"""Which rows of an export are orders still to run."""

import re
from collections import Counter

from retortline.tables.rows import Body
from retortline.tables.units import plain

_OVER = {
    "cancelled": r"cancel\w*|anulad[ao]s?|void(ed)?|deleted|borrad[ao]|dlfl|ptbo|aborted|baja",
    "finished": r"done|finished|completed?|closed|ended|produced|teco|clsd|dlv|cnf|ctec|cerr\w*"
    r"|terminad[ao]s?|finalizad[ao]s?|complet[ao]|completad[ao]|hech[ao]|acabad[ao]|realizad[ao]",
}
_NOT_QUITE = re.compile(r"\b(not|no|non|sin|to|por|para|un|part\w*|parcial\w*|pend\w*)\b")


def why_over(status: str) -> str | None:
    words = plain(status)
    if _NOT_QUITE.search(words):
        return None
    return next((why for why, forms in _OVER.items() if re.search(rf"\b({forms})\b", words)), None)


def leave_out_those_over(body: Body) -> None:
    """Before their other cells are read, since those may name a product that is gone.

    The statuses that are kept are told, so that a word which was not understood shows.
    """
    statuses = [str(row.cells.pop("status", "")) for row in body.rows]
    counts = Counter(map(why_over, statuses))
    body.rows = [row for row, said in zip(body.rows, statuses, strict=True) if not why_over(said)]
    told = [f"{why} orders left out: {counts[why]}" for why in _OVER if counts[why]]
    if kept := sorted({repr(said[:30]) for said in statuses if said and not why_over(said)}):
        told.append(f"taken as still to run: {', '.join(kept[:20])}")
    body.left_out[:0] = told
