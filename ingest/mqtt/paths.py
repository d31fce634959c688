"""Paths into JSON: keys and list places joined by dots, with | between alternatives. They are only ever looked up."""

from collections.abc import Sequence


def find(path: str, places: Sequence[object]) -> object:
    """The first value that is there, or None."""
    found = (_at(place, each.strip()) for each in path.split("|") for place in places)
    return next((each for each in found if each is not None and each != ""), None)


def _at(content: object, path: str) -> object:
    """Keys match in any case, and may hold dots themselves, as "PM2.5" does."""
    if isinstance(content, list):
        first, dot, rest = path.partition(".")
        inner = content[int(first)] if first.isascii() and first.isdecimal() and int(first) < len(content) else None
        return _at(inner, rest) if dot else inner
    if not isinstance(content, dict):
        return None
    if path in content:
        return content[path]
    wanted = path.lower()
    for key, inner in content.items():
        if (name := key.lower()) == wanted:
            return inner
        if wanted.startswith(name + ".") and (found := _at(inner, path[len(name) + 1 :])) is not None:
            return found
    return None
