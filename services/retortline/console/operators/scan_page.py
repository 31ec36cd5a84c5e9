"""Scan a label: where the cart goes, or go or stop at a retort."""

from dataclasses import dataclass
from typing import Literal

from flask import Blueprint, abort, g, redirect, render_template, request, url_for
from flask.typing import ResponseReturnValue

from retortline.console.accounts.access import backend, needs, notify
from retortline.console.backend import NotConfirmedError, Scene
from retortline.console.operators.photos import code_in
from retortline.console.operators.questions import Question, questions_about, questions_at
from retortline.floor.objections import no_process, objection
from retortline.languages.texts import say, sentence
from retortline.messages import topics
from retortline.messages.base import minutes
from retortline.messages.commands import TakeBack
from retortline.messages.inbound import Scan
from retortline.plant.labels import label_of
from retortline.plant.model import Plant, Station

ROUTE_WAIT_SECONDS = 1
JUST_NOW = minutes(30)
UNCHECKED = "Its process is unchecked. Go by the retort's own record."
blueprint = Blueprint("scan", __name__, template_folder="templates")


@dataclass(frozen=True)
class ScanAnswer:
    verdict: Literal["go", "stop", "info"]
    headline: str
    detail: str


def door_objection(plant: Plant, scene: Scene, label: str, retort: str) -> str | None:
    """Why this cart must not go into this retort now."""
    floor, cart = scene.floor, scene.floor.carts.get(label)
    if cart is None:
        return "No line has scanned this cart."
    if cart.hold:
        return sentence(cart.hold_reason)
    if not cart.needs_cycle:
        return "This cart has had its cycle, or is in one."
    if not plant.cooks(retort, cart.product):
        return sentence(no_process(plant, floor, cart, retort))
    if not floor.in_service(retort) or floor.retorts[retort].cycle:
        return say("{} cannot be loaded now.", retort)
    others = [other for other in floor.inside(retort) if other.needs_cycle and other.id != label]
    if len(others) >= plant.retort[retort].capacity:
        return say("{} is full.", retort)
    if not plant.settings({each.product for each in (cart, *others) if each.product}, retort):
        return say("{} cannot share the process of the load in {}.", cart.product, retort)
    return None


def is_ordered(scene: Scene, label: str, retort: str) -> bool:
    """Whether the order that stands calls for this cart."""
    order = scene.orders.get(retort)
    return order is not None and order.action != "wait" and label in order.carts


def _going_in(plant: Plant, scene: Scene, label: str, retort: str) -> ScanAnswer:
    cart, route = scene.floor.carts.get(label), scene.routes.get(label)
    if (
        cart
        and cart.inside == retort
        and cart.needs_cycle
        and not scene.floor.retorts[retort].cycle
    ):
        if is_ordered(scene, label, retort):
            return ScanAnswer("go", "GO", say("It is in {}.", retort))
        return ScanAnswer(
            "info", retort, say("It is in {}, but no order calls for it yet.", retort)
        )
    if reason := door_objection(plant, scene, label, retort):
        return ScanAnswer("stop", "STOP", reason)
    if is_ordered(scene, label, retort):
        return ScanAnswer("info", retort, "Its scan has not been recorded. Scan it again.")
    if route and route.retort == retort:
        return ScanAnswer("stop", "STOP", say("It is for a later load of {}.", retort))
    goes_to = say("This cart goes to {}.", route.retort) if route else "It has no route yet."
    return ScanAnswer("stop", "STOP", goes_to)


def _gone(scene: Scene, label: str, station: Station | None) -> ScanAnswer:
    """GO is for the cart that has just come out of this retort on its proof, and no other."""
    departure = scene.floor.departed.get(label)
    if departure is None:
        return ScanAnswer("stop", "Unknown", "This cart is not on the floor.")
    if departure.outcome == "reject":
        return ScanAnswer("stop", "STOP", "This cart was rejected, and must not go on.")
    if departure.outcome == "remove":
        return ScanAnswer("stop", "STOP", "This cart was removed, and must not go on.")
    if scene.floor.lot_holds(*departure.cart.lots):
        return ScanAnswer("stop", "STOP", "Its lot is held.")
    is_here = station and station.kind == "out" and label in scene.floor.retorts[station.of].emptied
    if is_here and scene.now - departure.at <= JUST_NOW:
        why = "It is sterilized." if departure.cart.sterilized else UNCHECKED
        why = why if departure.outcome == "out" else "A supervisor has released it."
        return ScanAnswer("go", "GO", why)
    return ScanAnswer(
        "info", "Gone", "Its last trip is over. This says nothing of what it holds now."
    )


def answer_for(plant: Plant, scene: Scene, label: str, station: Station | None) -> ScanAnswer:
    cart, route = scene.floor.carts.get(label), scene.routes.get(label)
    if scene.stale:
        return ScanAnswer("stop", "STOP", say("{} No answer can be trusted.", scene.stale))
    if cart and cart.hold:
        return ScanAnswer("stop", "STOP", sentence(cart.hold_reason))
    if station and station.kind == "in":
        return _going_in(plant, scene, label, station.of)
    if cart is None:
        return _gone(scene, label, station)
    if station and station.kind == "out" and not cart.has_passed:
        if route:
            return ScanAnswer(
                "stop", "STOP", say("It is not sterilized, and goes to {}.", route.retort)
            )
        return ScanAnswer("stop", "STOP", "It is not sterilized.")
    if cart.is_unchecked:
        return ScanAnswer("info", cart.inside or "", UNCHECKED)
    if cart.sterilized or cart.stage == "processing":
        return ScanAnswer(
            "info",
            cart.inside or "",
            "Sterilized, and ready to come out." if cart.sterilized else "In its cycle.",
        )
    return ScanAnswer(
        "info", route.retort if route else "Wait", "" if route else "It has no route yet."
    )


def _station() -> tuple[str, Station | None]:
    name = request.values.get("station", "")
    return name, (
        backend().plant.stations.get(name) or abort(404, "There is no such station.")
    ) if name else None


def _may_take_back(label: str, station: str) -> bool:
    if not (station and label):
        return False
    asked = TakeBack(author=g.user.name, cart=label, station=station)
    return not objection(backend().plant, g.scene.floor, asked)


def _questions(label: str, station: Station | None) -> list[Question]:
    """Those about the cart in hand come first."""
    floor = g.scene.floor
    own = questions_about(floor, floor.carts[label]) if label in floor.carts else []
    at_the_door = questions_at(floor, station.of) if station and station.kind != "line" else []
    return list(dict.fromkeys((*own, *at_the_door)))


@blueprint.get("/scan")
def scan() -> str:
    (name, station), code = _station(), request.args.get("code")
    label, answer, may_insist = "", None, False
    try:
        if code:
            label = label_of(code)
            answer = answer_for(backend().plant, g.scene, label, station)
    except ValueError as error:
        answer = ScanAnswer("stop", "Not read", sentence(str(error)))
    if "unconfirmed" in request.args:
        answer = ScanAnswer("stop", "STOP", "The scan was not confirmed. Scan it again.")
    elif (
        label
        and station
        and station.kind == "in"
        and answer
        and answer.verdict == "stop"
        and not g.scene.stale
    ):
        may_insist = not door_objection(backend().plant, g.scene, label, station.of)
    line = g.scene.floor.lines.get(station.of) if station and station.kind == "line" else None
    return render_template(
        "scan.html",
        changing=line if line and line.unconfirmed else None,
        station=name,
        label=label,
        answer=answer,
        may_insist=may_insist,
        questions=_questions(label, station),
        may_take_back=_may_take_back(label, name),
    )


@blueprint.post("/scan/photo")
def read_photo() -> ResponseReturnValue:
    name, station = _station()
    try:
        code = code_in(request.files["photo"].read())[:256]
    except ValueError as error:
        notify(say("Not done: {}.", error), "refused")
        return redirect(url_for(".scan", station=name))
    return _record(code=code) if station else redirect(url_for(".scan", code=code))


@blueprint.post("/scan")
def record_scan() -> ResponseReturnValue:
    return _record(code=request.form.get("code", "")[:256])


@needs("operator")
def _record(code: str) -> ResponseReturnValue:
    """A cart that is stopped at the door never went in, so that scan is not recorded."""
    name, station = _station()
    again = url_for(".scan", station=name, code=code)
    try:
        label = label_of(code)
    except ValueError:
        return redirect(again)
    if station and station.kind == "in":
        belongs = "insist" in request.form or is_ordered(g.scene, label, station.of)
        if (
            g.scene.stale
            or not belongs
            or door_objection(backend().plant, g.scene, label, station.of)
        ):
            return redirect(again)
    if station:
        try:
            backend().send(topics.scans(name), Scan(code=label), g.user.name)
        except NotConfirmedError:
            return redirect(f"{again}&unconfirmed")
        if station.kind == "line":
            backend().wait_until(lambda: label in backend().scene.routes, ROUTE_WAIT_SECONDS)
    return redirect(again)
