"""Field types that the snapshot and the plant file share."""

import unicodedata
from collections import Counter
from collections.abc import Iterable, Iterator
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, StringConstraints
from pydantic_core import InitErrorDetails, PydanticCustomError, ValidationError

from retortline.languages.texts import say

EPSILON = 1e-4
"""Times closer than this many minutes count as the same moment."""

YEAR_MINUTES = 525_600


def _not_a_flag(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number, not true or false")
    return value


def digits_as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


Number = Annotated[float, BeforeValidator(_not_a_flag)]
Whole = Annotated[int, BeforeValidator(_not_a_flag)]
Name = Annotated[
    str,
    StringConstraints(strip_whitespace=True, min_length=1, max_length=80, pattern=r"^\P{Cc}*$"),
]
Code = Annotated[Name, BeforeValidator(digits_as_text, json_schema_input_type=str | int)]
"""A name that is often written as a number."""
Moment = Annotated[Number, Field(ge=-YEAR_MINUTES, le=YEAR_MINUTES)]
Minutes = Annotated[Number, Field(ge=0, le=10_080)]
Share = Annotated[Number, Field(ge=0, le=1)]

Place = tuple[str | int, ...]
Fault = tuple[Place, str]


class Frozen(BaseModel):
    """Refuses unknown keys, so that a misspelt rule is never silently left out."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def unless_unset(default: Any, description: str | None = None) -> Any:
    """A field that is written only where it is given.

    A plant and a message are known by their digests, which a new field must not change: a message
    that is sent again after an upgrade would count twice.
    """
    return Field(default, description=description, exclude_if=lambda value: value == default)


def did_you_mean(word: str, known: Iterable[str], ask: str = "did you mean") -> str:
    by_case = {name.casefold(): name for name in sorted(known, reverse=True)}
    close = get_close_matches(word.casefold(), by_case, n=1)
    return say("; {} {!r}?", ask, by_case[close[0]]) if close else ""


def repeated_ids(section: str, ids: Iterable[str]) -> Iterator[Fault]:
    seen: Counter[str] = Counter()
    for index, name in enumerate(ids):
        seen[name.casefold()] += 1
        if seen[name.casefold()] == 2:
            yield (section, index, "id"), f"{name!r} is listed twice"


def lookalikes(kind: str, names: Iterable[tuple[Place, str]]) -> Iterator[Fault]:
    """Names that differ only in case or punctuation, and would silently count as two."""
    spellings: dict[str, str] = {}
    for place, name in names:
        bare = "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))
        if (first := spellings.setdefault(bare, name)) != name:
            yield place, f"{name!r} is too like {first!r} to be another {kind}"


def lookalike_headers(headers: Iterable[str]) -> Iterator[Fault]:
    places = ((("retorts", index, "steam_header"), name) for index, name in enumerate(headers))
    return lookalikes("header", places)


def refuse(title: str, faults: Iterable[Fault]) -> None:
    """Raise all faults as one validation error, each at its own place."""
    errors = [
        InitErrorDetails(
            type=PydanticCustomError("impossible", "{cause}", {"cause": cause}),
            loc=place,
            input=None,
        )
        for place, cause in faults
    ]
    if errors:
        raise ValidationError.from_exception_data(title, errors)
