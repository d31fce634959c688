"""The one place where a user's file becomes text."""

import codecs
import gzip
import zlib
from pathlib import Path

from ingest.errors import InputError

MAX_BYTES = 2 * 2**30
_CHUNK_BYTES = 2**24


def read_utf8(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The file's content, unzipped and as UTF-8 with no byte-order mark."""
    try:
        with path.open("rb") as file:
            unzipped = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            size, chunks = path.stat().st_size, []
            while size <= max_bytes and (chunk := unzipped.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                size = max(size, len(chunk) + _CHUNK_BYTES * (len(chunks) - 1))
        if size > max_bytes:
            raise InputError(f"{path}: it holds over {max_bytes // 2**20:,} MiB, the limit. Split it, or name another.")
        content = b"".join(chunks)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short. Copy or compress it again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    try:
        if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            content = content.decode("utf-16").encode()
        if not content.isascii():
            content.decode()
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the file as UTF-8.") from error
    if b"\0" in content:
        raise InputError(f"{path}: this is not UTF-8 text. Save the file as UTF-8.")
    return content.removeprefix(codecs.BOM_UTF8)
