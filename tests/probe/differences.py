"""Ways in which real firmware may differ from the documents. Each changes a `FakeBluez`."""

import struct
import time

from suntech.protocol.characteristics import Characteristic as C


def on_read(fake, which, change):
    read = fake.read
    fake.read = lambda each, now: change(read(each, now)) if each in which else read(each, now)


def on_write(fake, which, change):
    """`change` gives the bytes that the firmware gets, or None if they are lost."""
    write = fake.write

    def changed(each, data, now):
        data = change(data) if each is which else data
        return None if data is None else write(each, data, now)

    fake.write = changed


def late_sector_number(fake, seconds=0.03):
    firmware, pending, read, write = fake.body.firmware, [], fake.read, fake.write

    def catch_up():
        while pending and time.monotonic() - pending[0][0] >= seconds:
            firmware.sector = pending.pop(0)[1]

    fake.read = lambda *args: catch_up() or read(*args)
    fake.write = lambda *args: catch_up() or write(*args)
    on_write(fake, C.SECTOR_INDEX, lambda data: pending.append((time.monotonic(), data[0])))
    firmware.sector = 63


def lost_sector_number(fake, sector=9):
    to_lose = [bytes([sector])]
    on_write(fake, C.SECTOR_INDEX, lambda data: to_lose.remove(data) if data in to_lose else data)


def address_of_zeros(fake):
    on_read(fake, [C.ADDRESS], lambda _: bytes(6))


def address_reversed(fake):
    on_read(fake, [C.ADDRESS], lambda data: data[::-1])


def padded_frames(fake, frame_format=2):
    fake.body.firmware.frame_format = frame_format
    fake.sent_as = lambda frame: frame.ljust(20, b"\0")


def no_version_or_live_interval(fake):
    for which in (C.VERSION_MAJOR, C.VERSION_MINOR, C.LIVE_INTERVAL):
        del fake.table[which]


def version_in_two_bytes(fake):
    on_read(fake, [C.VERSION_MAJOR, C.VERSION_MINOR], lambda data: data + b"\0")


def unused_subscription_refused(fake):
    fake.unsubscribable.add(C.CORE_SHOT)


def characteristics_listed_late(fake):
    fake.listed_late = 0.2


def no_noise(fake):
    """A logged shot then equals the live frame that had its number."""
    measure, still = fake.body.measure, fake.body.measure(1, 0, False)
    fake.body.measure = lambda *args: measure(*args)[:3] + still[3:]


def little_endian_frames(fake):
    def swapped(frame):
        ends = [1, 3, 5, 7, 9, 11, 14, 17, 20]  # of the fields of format 3
        return b"".join(frame[a:b][::-1] for a, b in zip([0, *ends], ends, strict=False))

    fake.sent_as = swapped


def big_endian_characteristics(fake):
    on_read(fake, [C.RECORD_COUNT, C.MAX_SHOTS, C.LIVE_INTERVAL], lambda data: data[::-1])
    on_write(fake, C.SHOT_REQUEST, lambda data: data[::-1])


def shot_number_one_out(fake):
    def echoed(frame):
        number = int.from_bytes(frame[1:3], "big")
        if fake.body.firmware.mode == 2 or number == 0xFFFF:
            return frame
        return frame[:1] + (number - 1).to_bytes(2, "big") + frame[3:]

    fake.sent_as = echoed


def silent_about_an_absent_shot(fake):
    fake.sent_as = lambda frame: None if frame[1:3] == b"\xff\xff" else frame


def mode_write_ignored(fake, mode=1):
    on_write(fake, C.MODE, lambda data: None if data[0] == mode else data)


def short_sectors(fake):
    on_read(fake, [C.SECTOR_DATA], lambda data: data[:15])


def long_sectors(fake):
    on_read(fake, [C.SECTOR_DATA], lambda data: data + bytes(4))


def no_memory_service(fake):
    del fake.table[C.SECTOR_INDEX], fake.table[C.SECTOR_DATA]


def other_magnetometer_scale(fake):
    """The documents do not give the older firmware's factor. This one reads a quarter."""

    def scaled(frame):
        counts = (int.from_bytes(frame[at : at + 3], "big", signed=True) for at in (11, 14, 17))
        return frame[:11] + b"".join((n // 4).to_bytes(3, "big", signed=True) for n in counts)

    fake.sent_as = scaled


def sector_number_steps_on(fake):
    firmware, read, write = fake.body.firmware, fake.read, fake.write

    def then_step(which, result):
        firmware.sector = (firmware.sector + (which is C.SECTOR_DATA)) % 64
        return result

    fake.read = lambda which, *more: then_step(which, read(which, *more))
    fake.write = lambda which, *more: then_step(which, write(which, *more))


def half_the_memory(fake):
    on_write(fake, C.SECTOR_INDEX, lambda data: bytes([data[0] % 32]))


def live_mode_erases_the_log(fake):
    def erase(data):
        if data[0] == 2:
            fake.body.firmware.log_started = None
        return data

    on_write(fake, C.MODE, erase)


def busy_flag_in_the_mode(fake):
    """While it logs, the mode reads 0x81, and live mode is obeyed."""

    def obey(data):
        fake.body.firmware.set_mode(0, fake.body.clock.true_time())
        return data

    on_read(fake, [C.MODE], lambda data: b"\x81" if data == b"\x01" else data)
    on_write(fake, C.MODE, obey)


def range_of_4_g(fake):
    def halved(frame):
        counts = struct.unpack_from(">3h", frame, 5)
        return frame[:5] + struct.pack(">3h", *(n // 2 for n in counts)) + frame[11:]

    fake.sent_as = halved


def logs_at_twice_the_interval(fake):
    on_read(fake, [C.SHOT_INTERVAL], lambda data: bytes([data[0] // 2]))


def name_in_a_fixed_field(fake):
    on_read(fake, [C.DEVICE_ID], lambda data: (data + b"\0").ljust(20, b"\xff"))


def frames_on_both_characteristics(fake):
    fake.sent_on = ("fff8", "fff9")


def hangs_up_when_a_survey_starts(fake):
    write = fake.write

    def changed(which, data, now):
        answer = write(which, data, now)
        if (which, data) == (C.MODE, b"\x01"):
            fake.drop()
        return answer

    fake.write = changed
