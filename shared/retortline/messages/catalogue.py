"""Every public topic, with its payload and its sender."""

from typing import NamedTuple

from retortline.messages import devices, events, inbound, outbound, sequences
from retortline.messages import topics as t
from retortline.messages.base import Message
from retortline.messages.commands import COMMANDS

PLANT, ANY_SERVICE = "the plant", "each service"


class Channel(NamedTuple):
    address: str
    """With `{name}` for each id in it."""
    payload: type[Message] | None
    """None for the bare percentage."""
    sender: str
    retained: bool = False


CHANNELS = (
    Channel(t.scans("{station}"), inbound.Scan, PLANT),
    Channel(t.production("{line}"), inbound.Production, PLANT),
    Channel(t.throttle_ack("{line}"), inbound.ThrottleAck, PLANT),
    Channel(t.phase("{retort}"), inbound.PhaseReport, PLANT),
    Channel(t.temperature("{retort}"), inbound.Reading, PLANT),
    *(Channel(t.command(name), command, PLANT) for name, command in COMMANDS.items()),
    Channel(t.WORK_ORDERS, sequences.WorkOrders, PLANT),
    Channel(t.CLOCK, inbound.Clock, PLANT, retained=True),
    Channel(t.events("cart_filled"), events.CartFilled, t.GATEWAY),
    Channel(t.events("cart_loaded"), events.CartLoaded, t.GATEWAY),
    Channel(t.events("cart_unloaded"), events.CartUnloaded, t.GATEWAY),
    Channel(t.receipts("{topic}"), outbound.Receipt, t.GATEWAY),
    Channel(t.STATE, outbound.State, t.AGGREGATOR, retained=True),
    Channel(t.TIMINGS, outbound.Timings, t.AGGREGATOR, retained=True),
    Channel(t.ALARMS, outbound.Alarm, t.AGGREGATOR),
    Channel(t.queue("{line}"), sequences.Queue, t.AGGREGATOR, retained=True),
    Channel(t.SEQUENCE, sequences.StandingProposal, t.OPTIMIZER, retained=True),
    Channel(t.SCHEDULE, outbound.Schedule, t.OPTIMIZER, retained=True),
    Channel(t.SLACK, outbound.SlackAlert, t.OPTIMIZER, retained=True),
    Channel(t.throttle("{line}"), outbound.Throttle, t.OPTIMIZER, retained=True),
    Channel(t.throttle_percent("{line}"), None, t.OPTIMIZER, retained=True),
    Channel(t.advice("{line}"), outbound.Throttle, t.OPTIMIZER, retained=True),
    Channel(t.route("{cart}"), outbound.Route, t.DISPATCHER, retained=True),
    Channel(t.order("{retort}"), outbound.Order, t.DISPATCHER, retained=True),
    Channel(t.device_status("{device}"), devices.DeviceStatus, t.BRIDGE, retained=True),
    Channel(t.device_points("{device}"), devices.DevicePoints, t.BRIDGE),
    Channel(t.REJECTED, outbound.Rejected, ANY_SERVICE),
    Channel(t.status("{service}"), outbound.ServiceStatus, ANY_SERVICE, retained=True),
    Channel(t.progress("{service}"), outbound.Progress, ANY_SERVICE, retained=True),
)
