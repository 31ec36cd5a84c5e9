"""The planner's page: each line's queue, the proposal, and a new table of work orders."""

import tempfile
from pathlib import Path

from flask import Blueprint, g, render_template, request
from flask.typing import ResponseReturnValue
from markupsafe import Markup
from werkzeug.utils import secure_filename

from retortline.charts.sequences import both_days
from retortline.console.accounts.access import back, backend, needs, notify
from retortline.console.backend import NotConfirmedError
from retortline.floor.objections import objection
from retortline.floor.orders import queue_of
from retortline.inputs.problems import BadInputError
from retortline.languages.texts import say
from retortline.messages import commands, topics
from retortline.messages.sequences import WorkOrders
from retortline.plant.order_books import read_orders
from retortline.tables.sheets import Source

PROBLEMS_SHOWN = 3
blueprint = Blueprint("planner", __name__, template_folder="templates")


@blueprint.get("/orders")
def orders() -> str:
    plant, floor, proposal = backend().plant, g.scene.floor, g.scene.proposal
    accept = proposal and commands.Accept(author=g.user.name, sequence=proposal.id)
    stands = accept and not objection(plant, floor, accept)
    is_better = stands and not proposal.changes_nothing
    return render_template(
        "orders.html",
        queues={name: queue for name in plant.line if (queue := queue_of(floor.orders, name))},
        proposal=proposal if stands else None,
        chart=Markup(both_days(plant, proposal)) if is_better else None,
    )


@blueprint.post("/orders/upload")
@needs("supervisor")
def upload() -> ResponseReturnValue:
    file, dates = request.files.get("table"), request.form.get("dates")
    if not file or not file.filename:
        notify("Not done: choose a file first.", "refused")
        return back()
    source = Source(path=secure_filename(file.filename)[-100:] or "table")
    source = source.model_copy(update={"dates": dates if dates in ("dmy", "mdy") else None})
    with tempfile.TemporaryDirectory() as folder:
        file.save(Path(folder, source.path))
        try:
            found = read_orders(source, Path(folder), backend().plant)
            backend().send(topics.WORK_ORDERS, WorkOrders(orders=tuple(found)), g.user.name)
        except BadInputError as error:
            for problem in error.problems[:PROBLEMS_SHOWN]:
                notify(say("Not done: {}.", problem.replace(f"{folder}/", "")[:300]), "refused")
        except NotConfirmedError as error:
            notify(say("Not done: {}.", error), "refused")
        else:
            notify(say("Done. Work orders to run: {}.", len(found)), "done")
    return back()
