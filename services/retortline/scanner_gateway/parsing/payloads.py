"""From the bytes that a device sent to named values. What cannot be read raises `ValueError`."""

import json
import re
from typing import Any

from retortline.languages.texts import say
from retortline.scanner_gateway.parsing.framing import without_telnet

PAYLOAD_LIMIT = 16_384
ORDERS_LIMIT = 1_000_000
NESTING_LIMIT = 8
PADDING = "\x00\x02\x03\t\r\n \xa0\ufeff"
DAMAGED = "\ufffd"

# C's printf and JavaScript write these where JSON has no way to. Strings are matched to skip them.
_NOT_A_NUMBER = re.compile(r'"(?:[^"\\]|\\.)*"?|([-+]?\b(?:nan|inf(?:inity)?|undefined)\b)', re.I)


class TwoValues:
    """Stands for a key that one message gives twice, with different values."""


def text_of(payload: bytes, limit: int = PAYLOAD_LIMIT) -> str:
    """Bytes that are not UTF-8 spoil only the value that they stand in."""
    if len(payload) > limit:
        raise ValueError(say("{:,} bytes are more than the limit of {:,}", len(payload), limit))
    return without_telnet(payload)[0].decode(errors="replace").strip(PADDING)


def values_of(
    payload: bytes, bare: str | None = None, limit: int = PAYLOAD_LIMIT
) -> dict[str, Any]:
    """Keys come out in small letters. `bare` is the key that a payload without any stands for."""
    text = text_of(payload, limit)
    if bare and (not text.startswith(("{", "[")) or text.startswith("[)>")):
        if DAMAGED in text:
            raise ValueError("is not UTF-8 text")
        return {bare: _unquoted(text)}
    too_deep = ValueError(say("is nested more than {} deep", NESTING_LIMIT))
    try:
        mended = _NOT_A_NUMBER.sub(lambda found: "NaN" if found[1] else found[0], text)
        data = json.loads(mended, object_pairs_hook=_by_plain_key, strict=False)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(say("is not valid JSON: {}", error)) from None
    if not isinstance(data, dict):
        raise ValueError("should be a JSON object")
    level: list[Any] = [data]
    for _ in range(NESTING_LIMIT):
        inside = (x.values() if isinstance(x, dict) else x for x in level)
        level = [item for items in inside for item in items if isinstance(item, dict | list)]
    if level:
        raise too_deep
    return data


def _unquoted(text: str) -> str:
    if len(text) < 2 or not text[0] == text[-1] == '"':
        return text
    try:
        return str(json.loads(text, strict=False))
    except ValueError:
        return text[1:-1]


def _by_plain_key(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        plain = key.strip(PADDING).casefold()
        differs = plain in values and _plainly(values[plain]) != _plainly(value)
        values[plain] = TwoValues() if differs else value
    return values


def _plainly(value: Any) -> Any:
    return str(value).strip(PADDING).casefold() if isinstance(value, str | int) else value
