"""Process records, tracing and the deviation log."""

import io
from collections.abc import Callable
from functools import partial
from typing import TextIO

from flask import Blueprint, Response, abort, g, render_template, request
from markupsafe import Markup

from retortline.charts.curves import process_chart
from retortline.console.accounts.access import backend
from retortline.console.quality.record_book import RecordBook
from retortline.console.quality.record_tables import write_csv, write_deviations
from retortline.languages.texts import say

LISTED = 100
OWN_CONDITIONS = ("inside", "wait")
"""The grounds that differ from cart to cart."""
blueprint = Blueprint("records", __name__, template_folder="templates")


def recent() -> RecordBook:
    return backend().book().on(g.scene.floor)


@blueprint.get("/records")
def records() -> str:
    book, name = recent(), request.args.get("trace", "").strip()
    pages = book.trace(name) if name else list(book.cycles.values())
    return render_template(
        "records.html",
        book=book,
        pages=pages[::-1][:LISTED],
        total=len(pages),
        uncooked=book.trace_uncooked(name) if name else [],
        broken=None if "live" in request.args else backend().first_broken_record(),
    )


@blueprint.get("/records.csv")
def export() -> Response:
    trace = request.args.get("trace", "").strip()
    return as_csv("records", partial(write_csv, backend().plant, recent(), trace=trace))


def as_csv(name: str, write: Callable[[TextIO], None]) -> Response:
    if broken := backend().first_broken_record():
        abort(409, say("Record {} has been changed or removed, so nothing is exported.", broken))
    text = io.StringIO()
    write(text)
    headers = {"Content-Disposition": f"attachment; filename={name}.csv"}
    return Response(text.getvalue().encode("utf-8-sig"), mimetype="text/csv", headers=headers)


@blueprint.get("/deviations")
def deviations() -> str:
    book = recent()
    entries = list(book.deviations.values())[::-1]
    entries.sort(key=lambda each: not book.is_open(each))
    return render_template(
        "deviations.html", book=book, deviations=entries[:LISTED], total=len(entries)
    )


@blueprint.get("/deviations.csv")
def export_deviations() -> Response:
    return as_csv(
        "deviations",
        partial(write_deviations, backend().plant, recent()),
    )


@blueprint.get("/records/<cycle>")
def record(cycle: str) -> str:
    book = backend().book_with(cycle).on(g.scene.floor)
    page = book.cycles.get(cycle) or abort(404, "There is no such record, or its cycle still runs.")
    return render_template(
        "record.html",
        book=book,
        page=page,
        own_conditions=OWN_CONDITIONS,
        chart=Markup(
            process_chart(page.record.cycle, page.record.at, page.heating, backend().plant.local)
        ),
        broken=None if "live" in request.args else backend().first_broken_record(),
    )
