"""Paths into JSON: keys and list places joined by dots, with | between alternatives. They are only ever looked up."""

from collections.abc import Sequence

_ABSENT = object()


def find(path: str, places: Sequence[object], *, empty_too: bool = False) -> object:
    """The first value that is there, or None. With `empty_too`, a key that holds null gives empty text."""
    found = (each for part in path.split("|") for place in places if (each := _at(place, part.strip())) is not _ABSENT)
    return next(("" if each is None else each for each in found if empty_too or each not in (None, "")), None)


def _at(content: object, path: str) -> object:
    """Keys match in any case, and may hold dots themselves, as "PM2.5" does."""
    if isinstance(content, list):
        first, dot, rest = path.partition(".")
        inner = content[int(first)] if first.isascii() and first.isdecimal() and int(first) < len(content) else _ABSENT
        return _at(inner, rest) if dot else inner
    if not isinstance(content, dict):
        return _ABSENT
    if path in content:
        return content[path]
    wanted = path.lower()
    for key, inner in content.items():
        if (name := key.lower()) == wanted:
            return inner
        if wanted.startswith(name + ".") and (found := _at(inner, path[len(name) + 1 :])) is not _ABSENT:
            return found
    return _ABSENT
