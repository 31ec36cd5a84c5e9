"""Which rows of an export are orders still to run."""

import re
from collections import Counter
from collections.abc import Mapping
from typing import Any, Literal

from retortline.tables import cells
from retortline.tables.rows import Body
from retortline.tables.units import plain

Status = Literal["open", "cancelled", "stopped", "finished"]

_OVER: dict[Status, str] = {
    "cancelled": r"cancel\w*|anulad[ao]s?|void(ed)?|deleted|deletion|borrad[ao]|eliminad[ao]|dlfl"
    r"|dlt|ptbo|aborted|baja|rejected|rechazad[ao]",
    "stopped": r"stop(ped)?|halted|(on )?hold|held|paused|suspended|blocked|lkd|bloq\w*"
    r"|parad[ao]|detenid[ao]|suspendid[ao]|pausad[ao]",
    "finished": r"done|finished|completed?|closed|ended|produced|teco|clsd|dlv|cnf|ctec|cerr\w*"
    r"|terminad[ao]s?|finalizad[ao]s?|complet[ao]|completad[ao]|hech[ao]|acabad[ao]|realizad[ao]",
}
_OPEN = re.compile(
    r"\b(open|released?|(firm ?)?planned|scheduled|confirmed|created|draft|new|ready|pending"
    r"|waiting|queued|started|running|active|firm(ed)?|approved|submitted|progress|process"
    r"|production|wip|to ?do|rel|crtd|pcnf|pdlv|lib|abie|abiert[ao]|liberad[ao]|lanzad[ao]"
    r"|planificad[ao]|curso"
    r"|programad[ao]|confirmad[ao]|cread[ao]|borrador|nuev[ao]|pendiente|espera|iniciad[ao]"
    r"|activ[ao]|proceso|progreso|marcha|list[ao]|firme)\b"
)
_ONLY_TO_CLOSE = re.compile(r"(to (be )?|por |para |pendiente (de )?)(closed?|cerrar|cierre)")
_NOT_QUITE = re.compile(r"\b(not|no|non|sin|por|para|un|part\w*|parcial\w*|pend\w*|to be)\b")
FLAGS: dict[str, Status] = {"deleted": "cancelled", "stopped": "stopped", "closed": "finished"}
"""Columns that say with a mark or a date what a status would."""


def status_of(said: str) -> Status | None:
    """None for words that are not known."""
    words = plain(said).replace("_", " ")
    if _ONLY_TO_CLOSE.fullmatch(words):
        return "finished"
    over = [why for why, forms in _OVER.items() if re.search(rf"\b({forms})\b", words)]
    if over and _NOT_QUITE.search(words):
        return "open" if over == ["finished"] else None
    return over[0] if over else "open" if not words or _OPEN.search(words) else None


def _is_marked(cell: Any) -> bool:
    try:
        return cells.as_flag(cell)
    except ValueError:
        return not cells.says_none(cell) and not re.fullmatch(r"[0./-]+", str(cell))


def leave_out_those_over(body: Body, meanings: Mapping[str, Status]) -> None:
    """Before their other cells are read, since those may name a product that is gone.

    A status that is not known stays in its row, to be asked about.
    """
    own = {plain(word): meaning for word, meaning in meanings.items()}
    counts, kept = Counter[Status](), []
    for row in body.rows:
        said = str(row.cells.pop("status", "")).removesuffix(".0")
        marks = [why for flag, why in FLAGS.items() if _is_marked(row.cells.pop(flag, "no"))]
        marks += ["cancelled"] * (not _is_marked(row.cells.pop("active", "yes")))
        status = marks[0] if marks else own.get(plain(said)) or status_of(said)
        if status is None:
            row.cells["status"] = said
        if status in (None, "open"):
            kept.append(row)
        else:
            counts[status] += 1
    body.rows = kept
    body.left_out[:0] = [f"{why} orders left out: {counts[why]}" for why in _OVER if counts[why]]


def question_about(said: str) -> str:
    return (
        f"is {said[:30]!r} still to run? Say so beside the table's path, as statuses = "
        f'{{ "{said[:30]}" = "open" }}, or with --status; or else "cancelled", '
        '"stopped" or "finished"'
    )
