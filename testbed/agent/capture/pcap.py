"""The classic pcap format, with Ethernet frames and nanosecond time stamps."""

import struct
from collections.abc import Iterator

LARGEST_FRAME_BYTES = 262_144
_NANOSECONDS, _ETHERNET = 0xA1B23C4D, 1
FILE_HEADER = struct.pack("<IHHiIII", _NANOSECONDS, 2, 4, 0, 0, LARGEST_FRAME_BYTES, _ETHERNET)
_RECORD = struct.Struct("<IIII")


def record(time_ns: int, frame: bytes) -> bytes:
    return _RECORD.pack(*divmod(time_ns, 10**9), len(frame), len(frame)) + frame


def frames_in(records: bytes) -> Iterator[tuple[int, bytes]]:
    """Each frame with its time in nanoseconds."""
    at = 0
    while at < len(records):
        seconds, nanoseconds, size, _ = _RECORD.unpack_from(records, at)
        at += _RECORD.size + size
        yield seconds * 10**9 + nanoseconds, records[at - size : at]
