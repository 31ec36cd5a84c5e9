"""Process records, tracing and the deviation log."""

import io
from collections.abc import Callable
from functools import partial
from typing import TextIO

from flask import Blueprint, Response, abort, render_template, request
from markupsafe import Markup

from retortline.charts.curves import process_chart
from retortline.console.accounts.access import backend
from retortline.console.quality.record_book import Page
from retortline.console.quality.record_tables import write_csv, write_deviations
from retortline.floor.records import TripRecord
from retortline.languages.texts import say

LISTED = 100
OWN_CONDITIONS = ("inside", "wait")
"""The grounds that differ from cart to cart."""
blueprint = Blueprint("records", __name__, template_folder="templates")


def _found() -> list[Page]:
    book, name = backend().book(), request.args.get("trace", "").strip()
    return book.trace(name) if name else list(book.cycles.values())


def _uncooked() -> list[TripRecord]:
    return backend().book().trace_uncooked(request.args.get("trace", ""))


@blueprint.get("/records")
def records() -> str:
    pages = _found()
    return render_template(
        "records.html",
        pages=pages[::-1][:LISTED],
        total=len(pages),
        uncooked=_uncooked(),
        broken=None if "live" in request.args else backend().first_broken_record(),
    )


@blueprint.get("/records.csv")
def export() -> Response:
    return as_csv("records", partial(write_csv, backend().plant, _found(), uncooked=_uncooked()))


def as_csv(name: str, write: Callable[[TextIO], None]) -> Response:
    if broken := backend().first_broken_record():
        abort(409, say("Record {} has been changed or removed, so nothing is exported.", broken))
    text = io.StringIO()
    write(text)
    headers = {"Content-Disposition": f"attachment; filename={name}.csv"}
    return Response(text.getvalue().encode("utf-8-sig"), mimetype="text/csv", headers=headers)


@blueprint.get("/deviations")
def deviations() -> str:
    entries = list(backend().book().deviations.values())[::-1]
    entries.sort(key=lambda deviation: not deviation.is_open)
    return render_template("deviations.html", deviations=entries[:LISTED], total=len(entries))


@blueprint.get("/deviations.csv")
def export_deviations() -> Response:
    return as_csv(
        "deviations",
        partial(write_deviations, backend().plant, backend().book().deviations.values()),
    )


@blueprint.get("/records/<cycle>")
def record(cycle: str) -> str:
    page = backend().page_of(cycle) or abort(
        404, "There is no such record, or its cycle still runs."
    )
    return render_template(
        "record.html",
        page=page,
        own_conditions=OWN_CONDITIONS,
        chart=Markup(
            process_chart(page.record.cycle, page.record.at, page.heating, backend().plant.local)
        ),
        broken=None if "live" in request.args else backend().first_broken_record(),
    )
