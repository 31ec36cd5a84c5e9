"""Forms that become events. Each is checked, published with its author, and confirmed."""

from typing import Any, TypeVar
from zoneinfo import ZoneInfo

from flask import Blueprint, abort, g, render_template, request
from flask.typing import ResponseReturnValue
from pydantic import ValidationError

from retortline.console.accounts.access import back, backend, needs, notify, page_before
from retortline.console.backend import NotConfirmedError
from retortline.console.operators.questions import is_for_operators
from retortline.console.quality.hold_pages import catch_of
from retortline.floor.objections import CHANGED_SINCE, is_too_high, objection
from retortline.inputs.problems import summary
from retortline.languages.texts import cut, joined, say
from retortline.messages import commands, topics
from retortline.messages.inbound import Inbound, PhaseReport, Production, Reading
from retortline.tables.times import as_time

Parsed = TypeVar("Parsed", bound=Inbound)
KEPT_IF_REFUSED = (commands.Dispose, commands.Requeue, commands.Vouch, commands.Remove)
"""These are sent all the same, so that the cart's account shows them, and a result counts."""
blueprint = Blueprint("actions", __name__)


class RefusedError(Exception):
    """What the user asked for cannot be done."""


def _form(model: type[Parsed], **fixed: Any) -> Parsed:
    """A form never sets an event's id, time or author."""
    given: dict[str, Any] = {
        k: v for k, v in request.form.items() if v.strip() and k not in Inbound.model_fields
    }
    try:
        if "percent" in given:
            given["rate"] = float(given["percent"]) / 100
        for key in given.keys() & {"sealed_at", "exposed_at"}:
            given[key] = as_time(given[key], ZoneInfo(backend().plant.timezone), None)
            if given[key] > g.scene.now:
                raise ValueError("that time lies in the future")
        return model.model_validate(given | fixed | {"author": g.user.name})
    except ValidationError as error:
        raise RefusedError(summary(error, model)) from None
    except ValueError as error:
        raise RefusedError(str(error)) from None


def _send(topic: str, message: Inbound) -> ResponseReturnValue:
    backend().send(topic, message, g.user.name)
    notify("Done.", "done")
    return back()


@blueprint.errorhandler(RefusedError)
@blueprint.errorhandler(NotConfirmedError)
def not_done(error: Exception) -> ResponseReturnValue:
    notify(say("Not done: {}.", cut(str(error), 400)), "refused")
    return back()


@blueprint.post("/commands/<name>")
@needs("operator")
def command(name: str) -> ResponseReturnValue:
    asked = _form(commands.COMMANDS.get(name) or abort(404), name=name)
    if not (g.user.may("supervisor") or is_for_operators(g.scene.floor, asked)):
        abort(403, "This needs the supervisor role.")
    reason = objection(backend().plant, g.scene.floor, asked)
    if isinstance(asked, commands.Sign):
        asked, reason = _as_signed(asked)
    consequence = _high_result(asked) or (None if reason else _consequence(asked))
    if consequence and "confirmed_from" not in request.form:
        return render_template("confirm.html", consequence=consequence, came_from=page_before())
    if reason and isinstance(asked, KEPT_IF_REFUSED):
        backend().send(topics.command(name), asked, g.user.name)
    if reason:
        raise RefusedError(reason)
    if isinstance(asked, commands.PutOnHold) and asked.lot:
        backend().send(topics.command(name), asked, g.user.name)
        text, has_carts = catch_of(asked.lot)
        notify(text, "done" if has_carts else "refused")
        return back()
    return _send(topics.command(name), asked)


def _as_signed(asked: commands.Sign) -> tuple[commands.Sign, str | None]:
    if not (page := backend().book().cycles.get(asked.cycle)):
        return asked, "there is no such record"
    if asked.version not in (None, page.version):
        return asked, CHANGED_SINCE
    return asked.model_copy(update={"version": page.version}), page.objection(
        asked.role, asked.author
    )


def _high_result(asked: Inbound) -> str | None:
    result = asked.histamine_mg_per_kg if isinstance(asked, commands.Dispose) else None
    if not is_too_high(backend().plant, result) or getattr(asked, "decision", "") == "reject":
        return None
    return say(
        "{:g} mg/kg is above the limit. Once that is stored, {} can only be rejected.",
        result,
        getattr(asked, "cart", ""),
    )


def _consequence(asked: Inbound) -> str | None:
    """Of a command that is hard to undo."""
    floor = g.scene.floor
    match asked:
        case commands.Dispose(decision="release"):
            cart = floor.carts[asked.cart]
            if staying := cart.released("", True, asked.evaluation).holds:
                reasons = joined("; ", (hold.reason for hold in staying))
                return say("This will be recorded, but {} stays held: {}.", cart.id, reasons)
            return say(
                "{} will leave as safe to eat, on your word. That cannot be undone.", asked.cart
            )
        case commands.Dispose():
            text = say("The cans of {} must be destroyed. That cannot be undone.", asked.cart)
            if asked.histamine_mg_per_kg is None:
                return text
            result = say("A result of {:g} mg/kg is stored with it.", asked.histamine_mg_per_kg)
            return joined(" ", (text, result))
        case commands.Vouch() if floor.carts[asked.cart].holds:
            cart = floor.carts[asked.cart]
            place = asked.retort or (cart.doubt or cart.claim).retort
            if not backend().plant.hears_retorts:
                return say("You state that {} was in {} for its whole cycle.", asked.cart, place)
            return say(
                "You state that {} was in {} for its whole cycle. It may then count as sterilized.",
                asked.cart,
                place,
            )
        case commands.SetService(in_service=False):
            routed = sum(bool(c.route and c.route.retort == asked.retort) for c in floor.queue())
            return say(
                "{} will get no more loads, and lines may be slowed. Carts that must go "
                "elsewhere: {}.",
                asked.retort,
                routed,
            )
        case commands.ConfirmFloor():
            return "You state that the floor is as shown, with every hold. Starts will resume."
    return None


@blueprint.post("/production")
@needs("supervisor")
def production() -> ResponseReturnValue:
    line, product = request.form.get("line", ""), request.form.get("product") or None
    if line not in backend().plant.line or (product and product not in backend().plant.product):
        raise RefusedError("unknown line or product")
    report = _form(Production, product=product)
    if product and report.minutes_per_cart is None:
        raise RefusedError("a running line needs its minutes for a cart")
    return _send(topics.production(line), report)


@blueprint.post("/retorts/<name>/phase")
@needs("operator")
def phase(name: str) -> ResponseReturnValue:
    if name not in backend().plant.retort:
        abort(404, "There is no such retort.")
    return _send(topics.phase(name), _form(PhaseReport))


@blueprint.post("/retorts/<name>/reference")
@needs("operator")
def reference(name: str) -> ResponseReturnValue:
    if name not in backend().plant.retort:
        abort(404, "There is no such retort.")
    reading = _form(Reading, retort_c=None, core_c=None)
    if reading.reference_c is None:
        raise RefusedError("give the thermometer's reading")
    return _send(topics.temperature(name), reading)
