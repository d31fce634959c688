"""What a thousand sites keep in memory stays packed until it is needed. None of it is stored, or leaves the monitor."""

import pickle
from typing import Any

import pyarrow as pa

_SIZE_BYTES = 8


def packed(value: object) -> bytes:
    plain = pickle.dumps(value, pickle.HIGHEST_PROTOCOL)
    return len(plain).to_bytes(_SIZE_BYTES) + bytes(pa.compress(plain, "zstd", asbytes=True))


def unpacked(content: bytes) -> Any:
    size, rest = int.from_bytes(content[:_SIZE_BYTES]), memoryview(content)[_SIZE_BYTES:]
    return pickle.loads(pa.decompress(rest, size, "zstd", asbytes=True))
