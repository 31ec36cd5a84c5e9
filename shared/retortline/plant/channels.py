"""What a retort measures. A channel has one name in messages, PLC points, logs and the guard."""

from typing import Literal, get_args

Channel = Literal["retort_c", "core_c", "reference_c"]
CHANNELS: tuple[Channel, ...] = get_args(Channel)


def fields_of(channel: Channel) -> tuple[str, str]:
    """What a sender may call it: in °C, and in °F."""
    return channel, channel.removesuffix("_c") + "_f"
