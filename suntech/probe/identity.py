"""Reading a probe's details when it connects, and checking that its address can be trusted."""

import re

from suntech.errors import ProbeAwayError, ProbeError
from suntech.probe.link import Link
from suntech.probe.status import ProbeInfo
from suntech.protocol.characteristics import Characteristic, decode_address, decode_device_id

_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}")
_UUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")  # macOS gives a UUID instead


def is_address(text: str) -> bool:
    """Return whether the text is a Bluetooth address or a macOS device UUID, in capitals."""
    return bool(_ADDRESS.fullmatch(text) or _UUID.fullmatch(text))


def own_address(reported: bytes, device: str) -> tuple[str, str]:
    """Decide which Bluetooth address belongs to the probe.

    `reported` is the value of the probe's address characteristic (FFFB). `device` is the address
    that the Bluetooth scan found.

    Return two values:

    - The probe's address.
    - A message that says why this address may be wrong, or an empty string if there is no sign of
      that.
    """
    if len(reported) != 6 or len(set(reported)) == 1:
        said = (
            f"reports the address {reported.hex(':').upper()}" if reported else "gives no address"
        )
        return device, f"Probe {device} {said} (FFFB), so it could be confused with another probe."
    address = decode_address(reported)
    if address == device or not _ADDRESS.fullmatch(device):
        return address, ""
    if decode_address(reported[::-1]) == device:
        return device, ""
    return address, f"Probe {device} reports another address, {address} (FFFB)."


async def read_info(link: Link, device: str) -> tuple[ProbeInfo, str]:
    """Read the probe's details, such as its name, address and firmware version.

    Return two values:

    - The details, as a `ProbeInfo`.
    - A message that says why the address may be wrong, or an empty string.

    The Device ID, address, firmware version and live interval are optional. This function raises no
    error if the probe does not give them.
    """
    device_id = decode_device_id(await _optional(link, Characteristic.DEVICE_ID))
    shot_interval = await link.read_number(Characteristic.SHOT_INTERVAL)
    max_shots = await link.read_number(Characteristic.MAX_SHOTS)
    address, unsure = own_address(await _optional(link, Characteristic.ADDRESS), device)
    major = await _optional(link, Characteristic.VERSION_MAJOR)
    minor = await _optional(link, Characteristic.VERSION_MINOR)
    # If a version number has two bytes, one of them is zero. So the byte order does not matter.
    firmware = ".".join(str(max(part)) if part else "?" for part in (major, minor))
    live_interval = int.from_bytes(await _optional(link, Characteristic.LIVE_INTERVAL), "little")
    info = ProbeInfo(address, device_id, firmware, shot_interval, max_shots, live_interval / 1000)
    return info, unsure


async def _optional(link: Link, characteristic: Characteristic) -> bytes:
    """Read a characteristic that a probe can work without.

    The result is empty if the probe lacks the characteristic, or refuses the request twice.
    """
    for _ in range(2):
        try:
            return await link.read(characteristic)
        except ProbeAwayError:
            raise
        except ProbeError:
            continue
    return b""
