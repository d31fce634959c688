"""The one place where a user's file becomes bytes, and then text."""

import codecs
import gzip
import zlib
from collections.abc import Callable
from pathlib import Path

from ingest.errors import InputError
from ingest.files.remarks import SettingNeededError
from ingest.files.tables.encodings import STRAY_BYTES, likeliest_encoding, marked_encoding

MAX_BYTES = 2 * 2**30
_CHUNK_BYTES = 2**24
_NAMES = {"gb18030": "GBK", "cp950": "Big5", "utf-8": "UTF-8 with stray bytes"}


def read_bytes(path: Path, max_bytes: int = MAX_BYTES) -> bytes:
    """The file's content, unzipped."""
    try:
        with path.open("rb") as file:
            unzipped = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
            size, chunks = path.stat().st_size, []
            while size <= max_bytes and (chunk := unzipped.read(_CHUNK_BYTES)):
                chunks.append(chunk)
                size = max(size, len(chunk) + _CHUNK_BYTES * (len(chunks) - 1))
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged or cut short. Copy or compress it again.") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from error
    within_limit(path, size, max_bytes)
    return b"".join(chunks)


def within_limit(path: Path, size: int, max_bytes: int = MAX_BYTES) -> None:
    if size > max_bytes:
        raise InputError(f"{path}: it holds over {max_bytes // 2**20:,} MiB, the limit. Split it, or name another.")


def as_utf8(content: bytes, path: Path, encoding: str | None, remark: Callable[[str], object]) -> bytes:
    """With no byte-order mark, and lines that end in a line feed."""
    errors = "strict"
    if not (encoding := marked_encoding(content) or encoding) and not _is_utf8(content):
        encoding, errors = likeliest_encoding(content), STRAY_BYTES
        remark(f"read as {_NAMES.get(encoding, encoding)}. If that is wrong, set encoding")
    try:
        content = content.decode(encoding, errors).encode() if encoding else content
    except (UnicodeError, LookupError) as error:
        line = content.count(b"\n", 0, getattr(error, "start", 0)) + 1
        problem = f"{path}, line {line}: this is not {encoding} text."
        raise SettingNeededError(problem, "encoding", '"gbk"', '"big5"', '"cp1252"') from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    return content.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in content else content


def _is_utf8(content: bytes) -> bool:
    try:
        return content.isascii() or bool(content.decode())
    except UnicodeDecodeError:
        return False
