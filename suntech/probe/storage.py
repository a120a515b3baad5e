"""Reading and writing the probe's memory over Bluetooth, one 16-byte sector at a time.

To read a sector, suntech first writes the sector number, and then reads the data. The data does not
say which sector it is from. If the firmware applies the sector number late, or loses the number,
the data comes from another sector.

To detect this fault, suntech reads the sectors from first to last, and then from last to first. The
fault makes the two results differ. suntech always does this double read before it uses the data for
a write.
"""

import asyncio
import logging
from collections.abc import Iterable

from suntech.errors import ProbeAwayError, ProbeError
from suntech.probe.link import Link
from suntech.probe.modes import may_be_logging
from suntech.protocol.characteristics import Characteristic
from suntech.protocol.memory import MEMORY_SIZE, SECTOR_SIZE, decode_header

log = logging.getLogger(__name__)

_BLANK = bytes(SECTOR_SIZE)
_READ_ATTEMPTS = 3
_FEW = 3  # lost writes alone can make up to this many sectors differ between two passes
_BARRED = "suntech does not write to this probe's memory, and cannot read its calibration."


class UnreadableMemoryError(ProbeError):
    """The probe's memory cannot be read in the way that the maker's documents describe.

    suntech must not write to such a memory.
    """


async def read_memory(link: Link, size: int = MEMORY_SIZE, known: bytes = b"") -> bytes:
    """Read at least the first `size` bytes of the probe's memory, without checking them.

    Each sector is read only once, so the result may be wrong. Use this function only if you test a
    checksum afterwards. If you already have the first bytes of the memory, pass them as `known`,
    and they are not read again.
    """
    sectors = await _read(link, range(len(known) // SECTOR_SIZE, _count(size)))
    return known + b"".join(sectors.values())


async def read_twice(link: Link, size: int = MEMORY_SIZE) -> bytes:
    """Read at least the first `size` bytes of the probe's memory, and check the result.

    This function repeats the read until two results are the same.
    """
    indices = range(max(_count(size), 2))
    sectors: dict[int, bytes] = {}
    unsure = list(indices)
    for attempt in range(_READ_ATTEMPTS + 1):
        first, second = await _read(link, unsure), await _read(link, reversed(unsure))
        sectors |= first
        unsure = [index for index in unsure if first[index] != second[index]]
        if not unsure and (attempt or len(set(sectors.values())) == 1) and not link.slow_memory:
            # If sector numbers apply very late, all or most answers are from one sector.
            slowly = [await _read_sector(link, index, slowly=True) for index in (0, 1)]
            unsure = [] if slowly == [sectors[0], sectors[1]] else list(indices)
        if not unsure:
            return b"".join(sectors[index] for index in indices)
        log.warning("Memory sectors %s read differently twice", unsure)
        if attempt or len(unsure) > _FEW or len(indices) <= _FEW:
            # The sectors that agreed may have been wrong in the same way in both passes.
            link.slow_memory, unsure = True, list(indices)
        else:
            # Read the neighbours too, so that each pass comes to the sector from another side.
            unsure = [i for i in indices if any(abs(i - each) <= 1 for each in unsure)]
    raise UnreadableMemoryError(
        f"The probe's memory does not read the same twice, even when it is read slowly. {_BARRED}"
    )


def usable_size(image: bytes) -> int:
    """Return the real size of the probe's memory, in bytes.

    In a memory that is smaller than usual, high sector numbers wrap round to the start. The same
    bytes then appear again in `image`, and the real size is the length of the part that repeats.
    """
    size = image.find(image[:SECTOR_SIZE], SECTOR_SIZE)
    repeats = decode_header(image) is not None and size > 0 and image.startswith(image[size:])
    return size if repeats else MEMORY_SIZE


async def refuse_in_survey(link: Link) -> None:
    """Raise `ProbeError` if the probe may be logging a survey.

    Call this just before a write, because another program can start a survey during the backup.
    """
    if may_be_logging(await link.read_number(Characteristic.MODE)):
        raise ProbeError(
            "The probe is logging a survey, so its memory was not written. Try again when that "
            "survey has ended."
        )


async def write_memory(link: Link, image: bytes) -> None:
    """Write `image` to the probe's memory, in whole sectors.

    The order of the steps makes sure that a half-written calibration never looks valid:

    - First, fill sector 0 with zeros. Sector 0 has the header, so the memory is now invalid.
    - Next, write all other sectors, and read them back to check them.
    - Last, write the real contents of sector 0.
    """
    sectors = [image[start : start + SECTOR_SIZE] for start in range(0, len(image), SECTOR_SIZE)]
    if (wrong := await _write(link, sectors)) is not None and not link.slow_memory:
        log.warning("Memory sector %d did not read back, so the write is repeated slowly", wrong)
        link.slow_memory = True
        wrong = await _write(link, sectors)
    if wrong is not None:
        raise ProbeError(
            f"The probe's memory sector {wrong} does not read back as written, so the probe does "
            "not hold the calibration. Try again. If it fails again, the memory is faulty."
        )


async def _write(link: Link, sectors: list[bytes]) -> int | None:
    """Try once to write the sectors.

    Return the number of a sector that did not read back correctly, or None if all were correct.
    """
    for step in ({0: _BLANK}, dict(list(enumerate(sectors))[1:]), {0: sectors[0]}):
        for index, data in step.items():
            await _write_sector(link, index, data)
        for index, data in step.items():
            if await _read_sector(link, index) != data:
                await _write_sector(link, index, data)  # a write without response can be lost
                if await _read_sector(link, index) != data:
                    return index
    # Read in reverse order. In the same order, an error of one place in the sector number would
    # affect the write and the read alike, and would not be seen.
    found = await _read(link, reversed(range(len(sectors))))
    return next((index for index, data in enumerate(sectors) if found[index] != data), None)


def _count(size: int) -> int:
    return -(-min(size, MEMORY_SIZE) // SECTOR_SIZE)


async def _read(link: Link, indices: Iterable[int]) -> dict[int, bytes]:
    return {index: await _read_sector(link, index) for index in indices}


async def _read_sector(link: Link, index: int, slowly: bool = False) -> bytes:
    if link.memory_problem:
        raise UnreadableMemoryError(f"{link.memory_problem} {_BARRED}")
    for _ in range(_READ_ATTEMPTS):
        try:
            await _choose(link, index, slowly)
            if len(data := await link.read(Characteristic.SECTOR_DATA)) == SECTOR_SIZE:
                return data
            why = f"The probe sent {len(data)} bytes for memory sector {index}, not {SECTOR_SIZE}."
        except ProbeAwayError:
            raise
        except ProbeError as error:
            why = str(error)
    raise UnreadableMemoryError(f"{why} {_BARRED}")


async def _write_sector(link: Link, index: int, data: bytes) -> None:
    await _choose(link, index)
    await link.write(Characteristic.SECTOR_DATA, data)


async def _choose(link: Link, index: int, slowly: bool = False) -> None:
    await link.write_number(Characteristic.SECTOR_INDEX, index)
    if slowly or link.slow_memory:
        await asyncio.sleep(link.sector_pause)
