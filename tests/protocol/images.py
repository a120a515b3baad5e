"""Memory images put together from the format's description, without suntech's encoder."""

import binascii
import struct

STAMP = bytes.fromhex("9A 95 48 54")  # 2014-10-23 05:43:54 UTC
IDENTITY = (1, 0, 0, 0, 1, 0, 0, 0, 1)


def doubles(*values):
    return struct.pack(f">{len(values)}d", *values)


def crc8(data):
    remainder = int.from_bytes(data, "big") << 8
    while remainder.bit_length() > 8:  # long division by x^8 + 0x8D
        remainder ^= 0x18D << (remainder.bit_length() - 9)
    return remainder


def image(version, records, stamp=STAMP):
    payload = bytes([version])
    for kind, body in [(1, stamp), *records]:
        payload += struct.pack(">H", kind << 12 | len(body)) + body
    payload += b"\x00\x02"
    payload += struct.pack(">H", binascii.crc_hqx(payload, 0))
    size = 7 + len(stamp) + 3 + len(payload)
    header = struct.pack(">BHHB", 1, 4 + len(stamp), size, len(stamp)) + stamp
    whole = header + bytes([crc8(header)]) + struct.pack(">BH", 0x10, len(payload)) + payload
    return whole + bytes(-size % 16)


def plain(scale=1.0, stamp=STAMP, roll_zero=0.0, padded=True):
    """Format 1, with an accelerometer that only scales x, and no magnetometer."""
    roll, linear = b"\x01" + doubles(roll_zero), doubles(scale, *IDENTITY[1:])
    acc, mag = b"\x24" + linear + roll, b"\x20" + roll
    if padded:
        acc = b"\xac\x01" + linear + b"\x02" + bytes(48) + roll + bytes(24)
        mag = b"\xa0\x00" + roll
    return image(1, [(2, acc), (3, mag), (4, b"\x00")], stamp)
