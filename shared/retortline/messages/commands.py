"""What people ask for, on `commands/{name}`."""

from typing import Annotated, Literal, Self, get_args

from pydantic import AfterValidator, Field, model_validator

from retortline.inputs.fields import Code, Minutes, Name, Number, Share, unless_unset
from retortline.messages.inbound import Carts, Inbound
from retortline.plant.quantities import Time

Label = Annotated[Name, AfterValidator(str.upper)]
Reason = Annotated[str, Field(max_length=500)]


class Replan(Inbound):
    """Plan again now."""

    name: Literal["replan"] = "replan"


class Authored(Inbound):
    author: Name


class SetService(Authored):
    """Take a retort out of service, or put it back."""

    name: Literal["service"] = "service"
    retort: Name
    in_service: bool


class Pin(Authored):
    """Keep a cart with one retort. No retort frees it."""

    name: Literal["pin"] = "pin"
    cart: Label
    retort: Name | None = None


class Override(Authored):
    """Set a line's rate for a time. No rate hands it back to the optimizer."""

    name: Literal["override"] = "override"
    line: Name
    rate: Share | None = None
    minutes: Annotated[Minutes, Field(gt=0, le=1440)] = 60


class Acknowledge(Authored):
    """Close an alarm."""

    name: Literal["acknowledge"] = "acknowledge"
    alarm: Annotated[str, Field(max_length=64)]
    whole_cause: bool = unless_unset(False, "Also the other open alarms of its cause.")


class Requeue(Authored):
    """Send a held cart for a whole cycle, saying what is not known about it."""

    name: Literal["requeue"] = "requeue"
    cart: Label
    product: Name | None = None
    line: Name | None = None
    sealed_at: Time | None = None
    lot: Name | None = unless_unset(None)


class Dispose(Authored):
    """Reject a held cart, or give the result or the evaluation that releases it."""

    name: Literal["dispose"] = "dispose"
    cart: Label
    decision: Literal["release", "reject"]
    histamine_mg_per_kg: Annotated[Number, Field(ge=0, le=100_000)] | None = None
    note: Reason = ""
    evaluation: Name | None = Field(
        None, description="To release after a deviation: the process authority's reference."
    )


class Vouch(Authored):
    """State that a cart was in a retort, where its scan at the entry is missing or in doubt."""

    name: Literal["vouch"] = "vouch"
    cart: Label
    retort: Name | None = unless_unset(None, "Where it may have been in one of two.")


class GiveInitial(Authored):
    """Give the cans' temperature at steam on, for the load that is in a retort."""

    name: Literal["initial"] = "initial"
    retort: Name
    initial_c: Annotated[Number, Field(ge=-30, le=100)]


class GiveVent(Authored):
    """Give the vent of the cycle that a retort is running, as it was closed."""

    name: Literal["vent"] = "vent"
    retort: Name
    vent_minutes: Annotated[Number, Field(ge=0, le=600)]
    vent_c: Annotated[Number, Field(ge=0, le=150)]


class NameLoad(Authored):
    """Say what a retort holds, in a plant without scanners. No product takes all of it back."""

    name: Literal["load"] = "load"
    retort: Name
    product: Name | None = None
    lot: Name | None = None
    cans: Carts | None = None


class Sign(Authored):
    """Sign a cycle's record as its operator, or review it."""

    name: Literal["sign"] = "sign"
    cycle: Name
    role: Literal["operator", "reviewer"]
    version: Name | None = unless_unset(None, "Of the record that was read. It must still stand.")


class AboutCartOrLot(Authored):
    cart: Label | None = None
    lot: Name | None = None
    reason: Reason = ""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if (self.cart is None) == (self.lot is None):
            raise ValueError("give either a cart or a lot")
        return self


class PutOnHold(AboutCartOrLot):
    """Hold a cart, or a lot with all its later carts."""

    name: Literal["hold"] = "hold"


class Lift(AboutCartOrLot):
    """Lift one hold that a person placed. All other holds stay."""

    name: Literal["lift"] = "lift"
    holder: Name | None = unless_unset(None, "Whose. By default the author's, or else the oldest.")


class Correct(Authored):
    """Say what a cart really holds. Its cycle, if it has had one, is judged anew."""

    name: Literal["correct"] = "correct"
    cart: Label
    product: Name | None = None
    line: Name | None = Field(None, description="For a cart that no line has scanned.")
    lot: Name | None = None
    exposed_at: Time | None = Field(None, description="When its fish was thawed.")

    @model_validator(mode="after")
    def _says_something(self) -> Self:
        if not (self.product or self.lot or self.exposed_at):
            raise ValueError("give a product, a lot or a time of thawing")
        return self


class Remove(Authored):
    """Take a cart off the floor. It does not count as sterilized, and stays traceable."""

    name: Literal["remove"] = "remove"
    cart: Label
    reason: Reason = ""


class Confirm(Authored):
    """Say which product a line makes, where the production plan has changed it."""

    name: Literal["confirm"] = "confirm"
    line: Name
    product: Name
    cart: Label | None = Field(
        None, description="A cart that holds it. Only the planned product then binds the line too."
    )


class Accept(Authored):
    """Have the lines run the standing proposal."""

    name: Literal["accept"] = "accept"
    sequence: Code = Field(description="The proposal's id.")


class Shelve(Authored):
    """Hide a warning for a time, with the others of its cause and those like it that come."""

    name: Literal["shelve"] = "shelve"
    alarm: Name
    minutes: Annotated[Minutes, Field(le=480)] = 30


class TakeBack(Authored):
    """State that a cart's last scan did not happen."""

    name: Literal["take-back"] = "take-back"
    cart: Label
    station: Name


class ConfirmFloor(Authored):
    """After the store has lost events: the state has been checked against the floor."""

    name: Literal["confirm-floor"] = "confirm-floor"


Command = (
    Replan
    | SetService
    | Pin
    | Override
    | Acknowledge
    | Requeue
    | Dispose
    | Vouch
    | GiveInitial
    | GiveVent
    | NameLoad
    | Sign
    | PutOnHold
    | Lift
    | Correct
    | Remove
    | Confirm
    | Accept
    | ConfirmFloor
    | Shelve
    | TakeBack
)
COMMANDS: dict[str, type[Command]] = {
    kind.model_fields["name"].default: kind for kind in get_args(Command)
}
