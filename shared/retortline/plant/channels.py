"""What a retort measures. A channel has one name in messages, PLC points, logs and the guard."""

from typing import Literal, get_args

Channel = Literal["retort_c", "core_c", "reference_c", "pressure_bar"]
CHANNELS: tuple[Channel, ...] = get_args(Channel)


def fields_of(channel: Channel) -> tuple[str, ...]:
    """What a sender may call it: a temperature in °C, and in °F."""
    return (channel, channel[:-1] + "f") if channel.endswith("_c") else (channel,)
