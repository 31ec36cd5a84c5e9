"""What a flag's value may be. Each refusal says what would do."""

import argparse
import ipaddress
from collections.abc import Callable, Sequence
from datetime import date
from typing import Any


def between(kind: type, lowest: float, highest: float) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if lowest <= (number := kind(text)) <= highest:
                return number
        except ValueError:
            pass
        what = "a whole number" if kind is int else "a number"
        raise argparse.ArgumentTypeError(
            f"{text!r} should be {what} from {lowest:g} to {highest:g}"
        )

    return parse


def one_of(choices: Sequence[str]) -> dict[str, Any]:
    """Unlike `choices`, this also checks a value that came from the environment."""

    def parse(text: str) -> str:
        if text not in choices:
            raise argparse.ArgumentTypeError(f"{text!r} should be one of {', '.join(choices)}")
        return text

    return {"type": parse, "metavar": "|".join(choices)}


def as_rate(text: str) -> tuple[str, float]:
    line, _, rate = text.rpartition("=")
    if not line:
        raise argparse.ArgumentTypeError(f"{text!r} should be LINE=RATE, such as L03=0.5")
    return line, between(float, 0, 10)(rate)


def as_pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"{text!r} should be two parts with = between them")
    return name, value


def as_day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} should be a date, such as 2027-03-01") from None


def as_networks(text: str) -> str:
    try:
        return ",".join(str(ipaddress.ip_network(part.strip())) for part in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"{text!r} should be addresses or networks, such as 10.0.0.5,10.1.0.0/16"
        ) from None
