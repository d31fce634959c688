"""The user's mistakes, as opposed to ours."""

import difflib
import errno
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(Exception):
    """Something that the user gave is wrong. The message names the place and the mend."""


class OutageError(Exception):
    """A disk or a server is not to be had just now. The same command may work later."""


@contextmanager
def writing_to(place: Path, flag: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            raise OutageError(f"{place}: the disk is full. Make room, and try again.") from error
        raise InputError(
            f"{place}: cannot write here ({error.strerror}). Give {flag} a place you can write to."
        ) from error


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its likely spelling, or else the choices."""
    known = list(choices)
    by_lower = {each.lower(): each for each in known}
    close = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return f"Did you mean '{by_lower[close[0]]}'?" if close else f"Use one of: {', '.join(known)}."
