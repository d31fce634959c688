"""The user's mistakes, as opposed to ours."""

import difflib
from collections.abc import Iterable


class InputError(Exception):
    """Something that the user gave is wrong. The message names the place and the mend."""


def suggest(word: str, choices: Iterable[str]) -> str:
    """The end of a message about an unknown word: its likely spelling, or else the choices."""
    known = list(choices)
    close = difflib.get_close_matches(word.lower(), known, n=1)
    return f"Did you mean '{close[0]}'?" if close else f"Use one of: {', '.join(known)}."
