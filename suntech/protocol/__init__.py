"""Decoding and encoding a probe's bytes: its frames and its memory images."""

from suntech.protocol.frames import decode_shots
from suntech.protocol.memory import decode_memory, encode_memory

__all__ = ["decode_memory", "decode_shots", "encode_memory"]
