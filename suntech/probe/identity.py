"""What a probe says of itself when it connects, and whether that can be trusted."""

import re

from suntech.errors import ProbeAwayError, ProbeError
from suntech.probe.link import Link
from suntech.probe.status import ProbeInfo
from suntech.protocol.characteristics import Characteristic, decode_address, decode_device_id

_ADDRESS = re.compile(r"[0-9A-F]{2}(:[0-9A-F]{2}){5}")
_UUID = re.compile(r"[0-9A-F]{8}(-[0-9A-F]{4}){3}-[0-9A-F]{12}")  # what macOS gives in its place


def is_address(text: str) -> bool:
    """Whether the text is a device's address, in capitals, as some system would give it."""
    return bool(_ADDRESS.fullmatch(text) or _UUID.fullmatch(text))


def own_address(reported: bytes, device: str) -> tuple[str, str]:
    """The probe's address, and why its identity is not sure (an empty string if it is).

    `reported` is the value of FFFB, and `device` the address from the scan.
    """
    if len(reported) != 6 or len(set(reported)) == 1:
        said = (
            f"reports the address {reported.hex(':').upper()}" if reported else "gives no address"
        )
        return device, f"Probe {device} {said} (FFFB), which other probes may also do."
    address = decode_address(reported)
    if address == device or not _ADDRESS.fullmatch(device):
        return address, ""
    if decode_address(reported[::-1]) == device:
        return device, ""
    return address, f"Probe {device} reports another address, {address} (FFFB)."


async def read_info(link: Link, device: str) -> tuple[ProbeInfo, str]:
    """The probe's details, and why its identity is not sure. It may lack those that only inform."""
    device_id = decode_device_id(await _optional(link, Characteristic.DEVICE_ID))
    shot_interval = await link.read_number(Characteristic.SHOT_INTERVAL)
    max_shots = await link.read_number(Characteristic.MAX_SHOTS)
    address, unsure = own_address(await _optional(link, Characteristic.ADDRESS), device)
    major = await _optional(link, Characteristic.VERSION_MAJOR)
    minor = await _optional(link, Characteristic.VERSION_MINOR)
    # A version in two bytes has one that is zero, whichever comes first.
    firmware = ".".join(str(max(part)) if part else "?" for part in (major, minor))
    live_interval = int.from_bytes(await _optional(link, Characteristic.LIVE_INTERVAL), "little")
    info = ProbeInfo(address, device_id, firmware, shot_interval, max_shots, live_interval / 1000)
    return info, unsure


async def _optional(link: Link, characteristic: Characteristic) -> bytes:
    """Its value; empty if the probe lacks it, or refuses twice to give it."""
    for _ in range(2):
        try:
            return await link.read(characteristic)
        except ProbeAwayError:
            raise
        except ProbeError:
            continue
    return b""
