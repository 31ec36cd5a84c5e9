"""Telling people what is wrong with their input, and where."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

from retortline.inputs.fields import Fault, Place, did_you_mean
from retortline.languages.texts import joined, say

MOST_SHOWN = 100
BOUNDS: dict[str, Callable[[str], str]] = {
    "greater_than": lambda bound: say("should be greater than {}", bound),
    "greater_than_equal": lambda bound: say("should be greater than or equal to {}", bound),
    "less_than": lambda bound: say("should be less than {}", bound),
    "less_than_equal": lambda bound: say("should be less than or equal to {}", bound),
}


class BadInputError(Exception):
    """Each problem names its file, its place and its cause. Commands exit 2 on it."""

    def __init__(self, *problems: str) -> None:
        more = [f"and {len(problems) - MOST_SHOWN} more"] * (len(problems) > MOST_SHOWN)
        super().__init__("\n".join([*problems[:MOST_SHOWN], *more]))
        self.problems = problems


def place_text(place: Place) -> str:
    text = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in place)
    return text.removeprefix(".") or "top level"


def faults_of(error: ValidationError, model: type[BaseModel]) -> Iterator[Fault]:
    details = error.errors(include_url=False)
    for detail in details:
        place, given = detail["loc"], detail["input"]
        cause = detail["msg"].removeprefix("Value error, ").replace("Input should", "should")
        cause = cause.replace("a valid tuple", "a list").replace("Tuple should", "should")
        if detail["type"] == "value_error":
            cause = str(detail["ctx"]["error"])
        elif bound := BOUNDS.get(detail["type"]):
            cause = bound(cause.rpartition(" ")[2])
        if detail["type"] == "extra_forbidden":
            cause = "unknown key" + did_you_mean(str(place[-1]), _keys(model, place[:-1]))
        elif detail["type"] == "missing":
            cause = "is missing"
        elif detail["type"] == "string_pattern_mismatch" and "Cc" in cause:
            cause = f"holds a tab or another control character (got {given[:40]!r})"
        elif detail["type"] == "too_short" and not given:
            cause = "is empty"
        elif detail["type"] == "too_short":
            continue  # The list is short only of the items that have faults of their own.
        elif detail["type"] == "string_type" and isinstance(given, int | float):
            cause = f'should be text: write "{given}" in quotes, with any leading zeros'
        elif isinstance(given, str | int | float) and str(given) not in cause:
            cause = say("{} (got {!r})", cause, str(given)[:40])
        yield place, cause


def _keys(model: type[BaseModel], place: Sequence[str | int]) -> list[str]:
    def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for inner in get_args(annotation):
            yield from models_in(inner)

    for part in place:
        if isinstance(part, str) and part in model.model_fields:
            model = next(models_in(model.model_fields[part].annotation), model)
    return list(model.model_fields)


def summary(error: ValidationError, model: type[BaseModel]) -> str:
    """The first few faults in one line, for a rejected message."""
    faults = list(faults_of(error, model))[:5]
    return joined(
        "; ",
        (joined(": ", (place_text(place), cause)) if place else cause for place, cause in faults),
    )
