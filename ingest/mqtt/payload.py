"""A payload as JSON, within limits that real devices stay far below."""

import json
from codecs import BOM_UTF8

from ingest.errors import InputError

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_ROWS = 100_000
MAX_FIELDS = 1_000
_SEND = "Send a flat JSON object, or a list of them."
_TOO_DEEP = f"not JSON that we read: it is nested over {MAX_DEPTH} deep. {_SEND}"


def parsed(payload: bytes) -> object:
    if len(payload) > MAX_BYTES:
        raise InputError(f"its {len(payload):,} bytes are over the limit of {MAX_BYTES:,}. Send it in parts.")
    try:
        content = json.loads(payload.removeprefix(BOM_UTF8).decode(errors="replace"))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError:
        raise InputError(f"not JSON. {_SEND}") from None
    if isinstance(content, list):
        within_rows(len(content))
    if payload.count(b"[") + payload.count(b"{") > MAX_DEPTH and _is_too_deep(content):
        raise InputError(_TOO_DEEP)
    return content


def within_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise InputError(f"its {count:,} rows are over the limit of {MAX_ROWS:,}. Send it in parts.")


def as_row(content: object) -> dict[str, object]:
    if not isinstance(content, dict):
        raise InputError(f"not a JSON object. {_SEND}")
    if len(content) > MAX_FIELDS:
        raise InputError(f"its {len(content):,} fields are over the limit of {MAX_FIELDS:,}. Send them in parts.")
    return {name.strip().lower(): value for name, value in content.items()}


def _is_too_deep(content: object) -> bool:
    level = [content]
    for _ in range(MAX_DEPTH):
        inner = (each.values() if isinstance(each, dict) else each for each in level if isinstance(each, (dict, list)))
        level = [value for values in inner for value in values if isinstance(value, (dict, list))]
    return bool(level)
