"""Every public topic, with its payload and its sender."""

from typing import NamedTuple

from retortline.messages import devices, events, inbound, outbound, sequences
from retortline.messages import topics as t
from retortline.messages.base import Message
from retortline.messages.commands import COMMANDS

PLANT, ANY_SERVICE = "the plant", "each service"


class PublicTopic(NamedTuple):
    address: str
    """With `{name}` for each id in it."""
    payload: type[Message] | None
    """None for the bare percentage."""
    sender: str
    retained: bool = False


PUBLIC_TOPICS = (
    PublicTopic(t.scans("{station}"), inbound.Scan, PLANT),
    PublicTopic(t.production("{line}"), inbound.Production, PLANT),
    PublicTopic(t.throttle_ack("{line}"), inbound.ThrottleAck, PLANT),
    PublicTopic(t.phase("{retort}"), inbound.PhaseReport, PLANT),
    PublicTopic(t.temperature("{retort}"), inbound.Reading, PLANT),
    *(PublicTopic(t.command(name), command, PLANT) for name, command in COMMANDS.items()),
    PublicTopic(t.WORK_ORDERS, sequences.WorkOrders, PLANT),
    PublicTopic(t.CLOCK, inbound.Clock, PLANT, retained=True),
    PublicTopic(t.events("cart_filled"), events.CartFilled, t.GATEWAY),
    PublicTopic(t.events("cart_loaded"), events.CartLoaded, t.GATEWAY),
    PublicTopic(t.events("cart_unloaded"), events.CartUnloaded, t.GATEWAY),
    PublicTopic(t.receipts("{topic}"), outbound.Receipt, t.GATEWAY),
    PublicTopic(t.STATE, outbound.State, t.AGGREGATOR, retained=True),
    PublicTopic(t.TIMINGS, outbound.Timings, t.AGGREGATOR, retained=True),
    PublicTopic(t.ALARMS, outbound.Alarm, t.AGGREGATOR),
    PublicTopic(t.queue("{line}"), sequences.Queue, t.AGGREGATOR, retained=True),
    PublicTopic(t.SEQUENCE, sequences.StandingProposal, t.OPTIMIZER, retained=True),
    PublicTopic(t.SCHEDULE, outbound.Schedule, t.OPTIMIZER, retained=True),
    PublicTopic(t.SLACK, outbound.SlackAlert, t.OPTIMIZER, retained=True),
    PublicTopic(t.throttle("{line}"), outbound.Throttle, t.OPTIMIZER, retained=True),
    PublicTopic(t.throttle_percent("{line}"), None, t.OPTIMIZER, retained=True),
    PublicTopic(t.advice("{line}"), outbound.Throttle, t.OPTIMIZER, retained=True),
    PublicTopic(t.route("{cart}"), outbound.Route, t.DISPATCHER, retained=True),
    PublicTopic(t.order("{retort}"), outbound.Order, t.DISPATCHER, retained=True),
    PublicTopic(t.device_status("{device}"), devices.DeviceStatus, t.BRIDGE, retained=True),
    PublicTopic(t.device_points("{device}"), devices.DevicePoints, t.BRIDGE),
    PublicTopic(t.REJECTED, outbound.Rejected, ANY_SERVICE),
    PublicTopic(t.status("{service}"), outbound.ServiceStatus, ANY_SERVICE, retained=True),
    PublicTopic(t.progress("{service}"), outbound.Progress, ANY_SERVICE, retained=True),
)
