"""From what a scanner read to a cart's label."""

import re

from retortline.plant.ids import RULE, is_safe

_FRAMING = "\x00\x02\x03\x04\x1d\x1e\t\r\n "
_SYMBOLOGY = re.compile(r"\][A-Za-z][0-9A-Za-z]")
_NO_READ = re.compile(r"NO[ _-]?READ|NR|NG|ERROR|\?+|\x18", re.IGNORECASE)


def label_of(code: str) -> str:
    """Raises `ValueError` if the code is no label."""
    text = code.strip(_FRAMING)
    if _SYMBOLOGY.match(text):
        text = text[3:]
    # Readers differ on whether they pass on the GS1 separator, so it can never count.
    text = text.replace("\x1d", "").strip(_FRAMING)
    if not text or _NO_READ.fullmatch(text):
        raise ValueError("the scanner read nothing")
    if not is_safe(text):
        raise ValueError(f"a label is {RULE}; is the scanner set to another keyboard layout?")
    return text.upper()
