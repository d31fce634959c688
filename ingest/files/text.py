"""The one place where a user's file becomes text."""

import codecs
import gzip
import zlib
from pathlib import Path

from ingest.errors import InputError


def read_utf8(path: Path) -> bytes:
    """The file's content, unzipped and as UTF-8 with no byte-order mark."""
    try:
        content = path.read_bytes()
        if content.startswith(b"\x1f\x8b"):
            content = gzip.decompress(content)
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
