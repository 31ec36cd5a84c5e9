"""Modbus RTU, on a serial port or through a serial server."""

from typing import Any

from pymodbus import FramerType
from pymodbus.client import AsyncModbusSerialClient

from retortline.plc_bridge.protocols import modbus


class Connection(modbus.Connection):
    def new_client(self, **settings: Any) -> Any:
        place = self.device.place
        if place.serial is None:
            return super().new_client(framer=FramerType.RTU, **settings)
        baud, parity, stop_bits = place.serial
        return AsyncModbusSerialClient(
            place.host, baudrate=baud, parity=parity, stopbits=stop_bits, **settings
        )

    @property
    def rest_seconds(self) -> float:
        """Its answers have no number, so a late one must pass before the unit is asked again."""
        return max(super().rest_seconds, 2 * self.device.timeout_seconds)
