"""Trackers as plain numbers and names, and back.

Unlike a pickle it can run nothing: it fills in the state of our trackers' classes and river's. It asks for that state
as `copy` does, and so knows nothing of what is inside river's objects.
Only the code that wrote a state may read it, which `code_digest` tells.
"""

import copyreg
import hashlib
from collections import Counter, defaultdict, deque
from functools import cache
from importlib import import_module
from importlib.metadata import version
from pathlib import Path
from typing import Any
from zoneinfo import ZoneInfo

import msgspec
import numpy as np

from stream.packing import compressed, decompressed

_MODULES = ("analytics.", "ingest.config.", "stream.")
_COPY_PROTOCOL = 4
_COLLECTIONS: dict[str, Any] = {"list": list, "tuple": tuple, "set": set}


@cache
def code_digest() -> str:
    digest, root = hashlib.sha256(version("river").encode()), Path(__file__).parents[2]
    folders = ("analytics", "ingest/config", "stream")
    for path in sorted(
        [root / "ingest/quantities.py", *(each for name in folders for each in (root / name).rglob("*.py"))]
    ):
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def pack(state: object) -> bytes:
    return compressed(msgspec.msgpack.encode(_plain(state)))


def unpack(packed: bytes) -> Any:
    return _built(msgspec.msgpack.decode(decompressed(packed)))


def _plain(value: Any) -> object:
    """Anything but a single value becomes a list that starts with its kind."""
    match value:
        case np.generic():
            return value.item()
        case None | int() | float() | str() | bytes():
            return value
        case np.ndarray():
            return ["array", value.dtype.str, value.shape, value.tobytes()]
        case ZoneInfo():
            return ["zone", value.key]
        case msgspec.Struct():
            return ["settings", _name(type(value)), msgspec.json.encode(value)]
        case dict():
            factory = _name(value.default_factory) if isinstance(value, defaultdict) else None
            return [type(value).__name__, factory, [[_plain(key), _plain(each)] for key, each in value.items()]]
        case deque():
            return ["deque", value.maxlen, [*map(_plain, value)]]
        case list() | set() | tuple():
            kind = type(value).__name__
            return [kind if kind in _COLLECTIONS else "record", _name(type(value)), [*map(_plain, value)]]
    build, (kind, *arguments), state, *_ = value.__reduce_ex__(_COPY_PROTOCOL)
    if build is not vars(copyreg)["__newobj__"]:
        raise TypeError(f"{_name(type(value))} cannot be stored: it is rebuilt by calling {build}")
    return ["object", _name(kind), [*map(_plain, arguments)], _plain(state)]


def _built(plain: Any) -> Any:
    if type(plain) is not list:
        return plain
    match plain:
        case ["object", name, arguments, state]:
            instance = (kind := _class(name)).__new__(kind, *map(_built, arguments))
            if state is not None:
                (getattr(instance, "__setstate__", None) or vars(instance).update)(_built(state))
            return instance
        case ["array", dtype, shape, numbers]:
            return np.ndarray(shape, dtype, numbers).copy()
        case ["zone", key]:
            return ZoneInfo(key)
        case ["settings", name, json]:
            return msgspec.json.decode(json, type=_class(name))
        case ["dict" | "Counter" | "defaultdict" as mapping, factory, pairs]:
            items = {_built(key): _built(each) for key, each in pairs}
            return defaultdict(_class(factory), items) if factory else Counter(items) if mapping == "Counter" else items
        case ["deque", most, members]:
            return deque(map(_built, members), most)
        case ["record", name, members]:
            return _class(name)._make(map(_built, members))
    return _COLLECTIONS[plain[0]](map(_built, plain[2]))


def _name(kind: Any) -> str:
    return f"{kind.__module__}:{kind.__name__}"


@cache
def _class(name: str) -> Any:
    module, _, kind = name.partition(":")
    if module == "builtins":
        return _COLLECTIONS[kind]
    if module.startswith("river.") and name in _river_classes():
        return _river_classes()[name]
    if not module.startswith(_MODULES) or _name(found := getattr(import_module(module), kind)) != name:
        raise ValueError(f"{name} is no part of a tracker")
    return found


@cache
def _river_classes() -> dict[str, type]:
    """The classes that river's variance and drift detector are made of, by name."""
    from river import drift, stats  # takes over a second, and only the process that computes needs it

    parts: list[object] = [stats.Var(), drift.ADWIN()]
    for part in parts:
        parts += getattr(part, "__dict__", {}).values()
    return {_name(type(each)): type(each) for each in parts}
