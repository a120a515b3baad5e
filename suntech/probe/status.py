"""What can be seen of a probe from outside: its connection, its stream and its details."""

from dataclasses import dataclass
from enum import StrEnum

from suntech.protocol.characteristics import short_id


class ConnectionState(StrEnum):
    """The connection sequence, in order. Each value is its text on screen."""

    DISCONNECTED = "Disconnected"
    WAITING = "Waiting to connect"
    CONNECTING = "Connecting"
    DISCOVERING = "Interrogating (features)"
    CONFIGURING = "Interrogating (configuration)"
    CHECKING_CALIBRATION = "Checking calibration"
    FETCHING_CALIBRATION = "Fetching calibration"
    UPDATING_CALIBRATION = "Updating calibration"
    CONNECTED = "Connected"


class DataStatus(StrEnum):
    """Whether live data is arriving. Each value is its text on screen."""

    NO_CONNECTION = "No connection to probe"
    SURVEYING = "No data, survey in progress"
    NO_DATA = "Connected but no data"
    RECEIVING = "Receiving data"

    @property
    def colour(self) -> str:
        """`green`, `yellow` or `red`."""
        return {"RECEIVING": "green", "NO_DATA": "yellow"}.get(self.name, "red")


@dataclass(frozen=True)
class ProbeInfo:
    """What a probe says of itself when it connects. Intervals are seconds.

    `Probe.live_interval` is the pace at which it is seen to stream.
    """

    address: str
    device_id: str
    firmware: str
    shot_interval: int
    max_shots: int
    live_interval: float

    @property
    def probe_id(self) -> str:
        """The ID in reports: the last three bytes of the address."""
        return short_id(self.address)

    @property
    def serial_number(self) -> str:
        """The Device ID, or `Not Set`."""
        return self.device_id or "Not Set"
