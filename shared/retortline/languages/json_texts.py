"""How a text keeps its key through JSON.

Its field holds the English. The outermost object ends in `texts`, which lists each text as its key
and then its values. A reader that drops that list loses only the translation.
"""

import json
from collections.abc import Callable
from typing import Annotated, Any, Generic, TypeVar

from pydantic import GetCoreSchemaHandler, TypeAdapter
from pydantic_core import CoreSchema, core_schema

from retortline.languages.texts import Text

Value = TypeVar("Value")
Texts = dict[str, str]
"""Each by its English."""
_OPENING = ',"texts":'


class KeepsItsKey:
    def __get_pydantic_core_schema__(self, kind: Any, handler: GetCoreSchemaHandler) -> CoreSchema:
        def read(given: Any, as_string: Any, info: core_schema.ValidationInfo) -> Any:
            english = as_string(given)
            if isinstance(given, Text):
                return given
            return info.context.get(english, english) if info.context else english

        def write(text: str, info: core_schema.SerializationInfo) -> str:
            if isinstance(text, Text) and info.context is not None:
                info.context[text] = text
            return str.__str__(text)

        string = handler(kind)
        writing = core_schema.plain_serializer_function_ser_schema(
            write, info_arg=True, return_schema=string
        )
        return core_schema.with_info_wrap_validator_function(read, string, serialization=writing)


Words = Annotated[str, KeepsItsKey()]
"""A field that people read."""


def _listed(text: str) -> Any:
    return [text.key, *map(_listed, text.values)] if isinstance(text, Text) else text


def _unlisted(data: Any) -> str:
    return data if isinstance(data, str) else Text(*map(_unlisted, data))


def with_texts(dump: Callable[[Texts], str]) -> str:
    """`dump` writes one JSON object, with what it is given as its context."""
    found: Texts = {}
    body = dump(found)
    if not found:
        return body
    listed = json.dumps([*map(_listed, found.values())], separators=(",", ":"), ensure_ascii=False)
    return f"{body[:-1]}{_OPENING}{listed}}}"


def texts_in(body: str | bytes | bytearray) -> Texts:
    """A list that cannot be read gives none. No text can change its field's English."""
    start = body.rfind(_OPENING) if isinstance(body, str) else body.rfind(_OPENING.encode())
    try:
        listed = json.loads(body[start + len(_OPENING) : -1]) if start >= 0 else ()
        return {text: text for text in map(_unlisted, listed)}
    except (ValueError, TypeError, IndexError, RecursionError):
        return {}


class UnionReader(Generic[Value]):
    def __init__(self, kind: Any) -> None:
        self._adapter: TypeAdapter[Value] = TypeAdapter(kind)

    def validate_json(self, body: str | bytes) -> Value:
        return self._adapter.validate_json(body, context=texts_in(body))
