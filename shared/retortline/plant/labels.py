"""From what a scanner read to a cart's label."""

import re
from urllib.parse import parse_qsl, unquote, urlsplit

from retortline.languages.texts import say
from retortline.plant.ids import RULE, is_safe

_FRAMING = "\x00\x02\x03\x04\x1d\x1e\t\r\n "
_SYMBOLOGY = re.compile(r"\][A-Za-z][0-9A-Za-z]")
_ECI = re.compile(r"\\(?:(\\)|\d{6})")
"""A change of character set, anywhere in the data. A backslash of the data itself is doubled."""
_NO_READ = re.compile(r"NO[ _-]?(READ|CODE|DATA)|READ[ _-]?ERROR|NR|NG|ERROR|\?+|\x18", re.I)
_SIGN_OF_LIFE = re.compile(
    r"HEART[ _-]?BEAT|KEEP[ _-]?ALIVE|ALIVE|PING|PONG|OK|ACK|READY|ONLINE|OFFLINE|CONNECTED"
    r"|NULL|NIL|NONE|UNDEFINED|NAN|TRUE|FALSE|\[OBJECT OBJECT\]|\x06",
    re.I,
)
_ENVELOPE = re.compile(r"\[\)>\x1e?\d\d")
_BRACKETED = re.compile(r"\((\d{2,4})\)")
# The GS1 identifiers with which a Digital Link's own part begins.
_LINK_KEYS = re.compile(r"/(?:00|01|253|255|401|402|414|417|800[346]|801[0378])/[^/]")


def _bare(code: str) -> str:
    text = code.strip(_FRAMING)
    if _SYMBOLOGY.match(text):
        text = _ECI.sub(lambda escape: escape[1] or "", text[3:]).strip(_FRAMING)
    return text[1:-1] if len(text) > 2 and text[0] == text[-1] == "*" else text


def is_sign_of_life(code: str) -> bool:
    """What a reader or a flow sends when it has no code to send."""
    return _SIGN_OF_LIFE.fullmatch(_bare(code)) is not None


def label_of(code: str) -> str:
    """Every form of one GS1 label gives its identifiers and their values, run together.

    Raises `ValueError` if the code is no label.
    """
    text = _bare(code)
    if envelope := _ENVELOPE.match(text):
        text = text[envelope.end() :]
    elif _BRACKETED.match(text):
        text = _BRACKETED.sub(r"\1", text).replace(" ", "")
    elif text.lower().startswith(("http://", "https://")):
        text = _elements_of_link(text)
    # Readers differ on whether they pass on the GS1 separator, so it can never count.
    text = text.replace("\x1d", "").strip(_FRAMING)
    if not text or _NO_READ.fullmatch(text) or is_sign_of_life(code):
        raise ValueError("the scanner read nothing")
    if not is_safe(text):
        raise ValueError(say("a label is {}; is the scanner set to another keyboard layout?", RULE))
    return text.upper()


def _elements_of_link(address: str) -> str:
    link = urlsplit(address)
    if not (key := _LINK_KEYS.search(link.path)):
        raise ValueError("the scanner read a web address that is no GS1 Digital Link")
    parts = [unquote(part) for part in link.path[key.start() :].strip("/").split("/")]
    if parts[0] == "01":
        parts[1] = parts[1].zfill(14)
    parts += [name + value for name, value in parse_qsl(link.query) if name.isdigit()]
    return "".join(parts)
