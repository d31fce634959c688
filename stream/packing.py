"""Quick compression, for what a thousand sites must keep at hand."""

import pickle
from typing import Any

import pyarrow as pa

_SIZE_BYTES = 8


def compressed(plain: bytes) -> bytes:
    return len(plain).to_bytes(_SIZE_BYTES) + bytes(pa.compress(plain, "zstd", asbytes=True))


def decompressed(content: bytes) -> bytes:
    size, rest = int.from_bytes(content[:_SIZE_BYTES]), memoryview(content)[_SIZE_BYTES:]
    return bytes(pa.decompress(rest, size, "zstd", asbytes=True))


def packed(value: object) -> bytes:
    """For the monitor's own memory alone: a pickle must never be stored."""
    return compressed(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))


def unpacked(content: bytes) -> Any:
    return pickle.loads(decompressed(content))
