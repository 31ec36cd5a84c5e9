"""Names that become parts of topics, keys, logs and metric labels, and so must be harmless."""

import re
from typing import Annotated

from pydantic import AfterValidator, StringConstraints

_SAFE = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,63}")
RULE = "up to 64 letters, digits, '.', '_' or '-', starting with a letter or digit"


def is_safe(name: str) -> bool:
    return _SAFE.fullmatch(name) is not None


def _safe(name: str) -> str:
    if not is_safe(name):
        raise ValueError(f"an id is {RULE}")
    return name


Id = Annotated[str, StringConstraints(strip_whitespace=True), AfterValidator(_safe)]
