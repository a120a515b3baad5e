"""The state of a probe's connection, the state of its live data, and its details."""

from dataclasses import dataclass
from enum import StrEnum

from suntech.protocol.characteristics import short_id


class ConnectionState(StrEnum):
    """The steps of the connection sequence, in order. Each value is the text that panels show."""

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
    """Whether live data is arriving. Each value is the text that panels show."""

    NO_CONNECTION = "No connection to probe"
    SURVEYING = "No data, survey in progress"
    NO_DATA = "Connected but no data"
    RECEIVING = "Receiving data"

    @property
    def colour(self) -> str:
        """The colour that panels use for this status: `green`, `yellow` or `red`."""
        return {"RECEIVING": "green", "NO_DATA": "yellow"}.get(self.name, "red")


@dataclass(frozen=True)
class ProbeInfo:
    """The details that a probe reports when it connects.

    Attributes
    ----------
    address : str
        The probe's own Bluetooth address. If it reports none, this is the address from the scan.
    device_id : str
        The probe's name, which is usually its serial number. It is empty if it is not set.
    firmware : str
        The firmware version, such as `1.17`. A part that the probe does not report is `?`.
    shot_interval : int
        The seconds between logged shots during a survey.
    max_shots : int
        The number of shots that the probe's log can hold.
    live_interval : float
        The seconds between live readings, as the probe reports it. It is 0 if none is reported.
        `Probe.live_interval` is the measured value.
    """

    address: str
    device_id: str
    firmware: str
    shot_interval: int
    max_shots: int
    live_interval: float

    @property
    def probe_id(self) -> str:
        """The probe ID that reports use, which is the last three bytes of the address."""
        return short_id(self.address)

    @property
    def serial_number(self) -> str:
        """The probe's Device ID, or `Not Set` if it has none."""
        return self.device_id or "Not Set"
