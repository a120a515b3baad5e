"""Reading and writing the probe's memory over a link, sector by sector."""

from suntech.errors import ProbeError
from suntech.probe.link import Link
from suntech.protocol.characteristics import Characteristic, Mode
from suntech.protocol.memory import MEMORY_SIZE, SECTOR_SIZE

_BLANK = bytes(SECTOR_SIZE)


async def read_memory(link: Link, size: int = MEMORY_SIZE, known: bytes = b"") -> bytes:
    """At least the first `size` bytes, in whole sectors. Those in `known` are not read again."""
    image = known
    while len(image) < min(size, MEMORY_SIZE):
        image += await _read_sector(link, len(image) // SECTOR_SIZE)
    return image


async def write_memory(link: Link, image: bytes) -> None:
    """Write whole sectors so that an interruption leaves memory void, never half right.

    Sector 0 is zeroed first and written last, and only once the rest has been read back.
    A probe that is logging a survey is refused.
    """
    # The backup before this takes many seconds, in which another program can start a survey.
    if await link.read_number(Characteristic.MODE) == Mode.SURVEY:
        raise ProbeError(
            "The probe is logging a survey, so its memory was not written. "
            "When that survey has ended, check the probe's calibration date."
        )
    sectors = [image[start : start + SECTOR_SIZE] for start in range(0, len(image), SECTOR_SIZE)]
    await _write_sector(link, 0, _BLANK)
    await _verify(link, 0, _BLANK)
    for index in range(1, len(sectors)):
        await _write_sector(link, index, sectors[index])
    for index in range(1, len(sectors)):
        await _verify(link, index, sectors[index])
    await _write_sector(link, 0, sectors[0])
    await _verify(link, 0, sectors[0])


async def _read_sector(link: Link, index: int) -> bytes:
    await link.write_number(Characteristic.SECTOR_INDEX, index)
    data = await link.read(Characteristic.SECTOR_DATA)
    if len(data) != SECTOR_SIZE:
        raise ProbeError(f"The probe sent {len(data)} bytes for memory sector {index}, not 16.")
    return data


async def _write_sector(link: Link, index: int, data: bytes) -> None:
    await link.write_number(Characteristic.SECTOR_INDEX, index)
    await link.write(Characteristic.SECTOR_DATA, data)


async def _verify(link: Link, index: int, data: bytes) -> None:
    if await _read_sector(link, index) == data:
        return
    await _write_sector(link, index, data)  # a write without response can be lost unseen
    if await _read_sector(link, index) != data:
        raise ProbeError(
            f"The probe's memory sector {index} does not read back as written, so the probe does "
            "not hold the calibration. Try again; if it fails again, its memory is faulty."
        )
