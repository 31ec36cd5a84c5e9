"""The quality manager's pages: holds and corrections, and a recall."""

from zoneinfo import ZoneInfo

from flask import Blueprint, Response, abort, g, render_template, request

from retortline.console.accounts.access import backend, needs
from retortline.console.quality.recall import Query, Traced, recall
from retortline.console.quality.record_pages import as_csv
from retortline.console.quality.record_tables import write_recall
from retortline.languages.texts import say
from retortline.storage.record_index import RecordIndex
from retortline.tables.times import as_time

LISTED = 2000
blueprint = Blueprint("quality", __name__, template_folder="templates")


@blueprint.get("/quality")
@needs("supervisor")
def quality() -> str:
    return render_template("quality.html")


def _query() -> Query:
    plant = backend().plant
    given = {key: text for key, value in request.args.items() if (text := value.strip())}
    try:
        start, end = (
            as_time(given[key], ZoneInfo(plant.timezone), None) if key in given else None
            for key in ("start", "end")
        )
        if start and end and end < start:
            raise ValueError("its end lies before its start")
    except (ValueError, OverflowError) as error:
        abort(400, say("No recall: {}.", error))
    return Query(given.get("lot"), given.get("retort"), start, end)


def _found(query: Query) -> list[Traced]:
    return (
        recall(backend().plant, RecordIndex(backend().archive).naming, g.scene.floor, query)
        if query
        else []
    )


@blueprint.get("/recall")
def recall_page() -> str:
    query = _query()
    carts = _found(query)
    by_whereabouts: dict[str, list[Traced]] = {}
    for each in carts:
        by_whereabouts.setdefault(each.whereabouts, []).append(each)
    return render_template(
        "recall.html",
        query=query,
        carts=carts[:LISTED],
        everything=carts,
        by_whereabouts=by_whereabouts,
        missing=backend().records_out_of_reach(),
        lost=backend().records_lost(),
        broken=backend().first_broken_record() if query else None,
    )


@blueprint.get("/recall.csv")
def export_recall() -> Response:
    if not (query := _query()):
        abort(400, "A recall needs a lot, a retort or a time.")
    if backend().records_out_of_reach():
        abort(409, "The console cannot reach the oldest records, so nothing is exported.")
    if backend().records_lost():
        abort(409, "Some records are lost, so only retortline recall can export this.")
    return as_csv("recall", lambda out: write_recall(backend().plant, _found(query), out))
