"""The probe's bytes: pure functions between frames or memory images and values."""

from suntech.protocol.frames import decode_shots
from suntech.protocol.memory import decode_memory, encode_memory

__all__ = ["decode_memory", "decode_shots", "encode_memory"]
