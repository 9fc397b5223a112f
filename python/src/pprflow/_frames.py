"""The frames that cross the pipes. internal/child/frame.go describes their layout."""

import json
import struct
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

PROTOCOL = 1
REQUEST, CANCEL, CREDIT, RELEASE, PART, DONE, FAILED = range(1, 8)
HEADER = struct.Struct("<IHHQ")

Array = NDArray[Any]
# Labels are text, or numbers that stand for their decimal spelling.
Labels = list[str] | Array
Section = list[str] | Array | bytes | memoryview

_BYTES, _JSON, _TEXT = b"bjt"
_DTYPES: dict[int, "np.dtype[Any]"] = dict(zip(b"iqfd", map(np.dtype, ("<i4", "<i8", "<f4", "<f8"))))
_CODES = {dtype: code for code, dtype in _DTYPES.items()}
_TEXT_END = "\udcff"  # the byte 0xFF, under surrogateescape
_COPY_BELOW = 1 << 16


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic):
        return value.item()
    raise TypeError(f"a setting cannot be {value!r}")


_to_json = json.JSONEncoder(separators=(",", ":"), allow_nan=False, check_circular=False, default=_plain).encode


def signal(call: int, kind: int) -> list[bytes | memoryview]:
    """Returns a frame with no sections."""
    return [HEADER.pack(call, kind, 0, 0)]


def request(call: int, settings: dict[str, Any], sections: Sequence[Section]) -> list[bytes | memoryview]:
    """Returns the pieces of a request's frame. Large arrays are not copied."""
    data: bytes | memoryview = _to_json(settings).encode()
    table, pieces = [len(data) << 8 | _JSON], [data, bytes(-len(data) % 8)]
    for section in sections:
        if isinstance(section, list):
            code, data = _TEXT, _TEXT_END.join([*section, ""]).encode("utf-8", "surrogateescape")
        elif isinstance(section, np.ndarray):
            code = _CODES[section.dtype]
            data = section.tobytes() if section.nbytes < _COPY_BELOW else np.ascontiguousarray(section).data.cast("B")
        else:
            code, data = _BYTES, section
        table.append(len(data) << 8 | code)
        pieces += data, bytes(-len(data) % 8)
    size = 8 * len(table) + sum(map(len, pieces))
    pieces.insert(0, HEADER.pack(call, REQUEST, len(table), size) + struct.pack(f"<{len(table)}Q", *table))
    return [b"".join(pieces)] if size < _COPY_BELOW else pieces


def sections(count: int, body: bytearray) -> list[Any]:
    """Returns what a frame holds. Arrays share its memory."""
    values: list[Any] = []
    start = 8 * count
    for entry in struct.unpack_from(f"<{count}Q", body):
        code, size = entry & 0xFF, entry >> 8
        if (dtype := _DTYPES.get(code)) is not None:
            values.append(np.frombuffer(body, dtype, size // dtype.itemsize, start))
        elif code == _TEXT:
            values.append(body[start:start + size].decode("utf-8", "surrogateescape").split(_TEXT_END)[:-1])
        elif code == _JSON:
            values.append(json.loads(body[start:start + size]))
        else:
            values.append(body[start:start + size])
        start += size + -size % 8
    return values
