"""Which way a vehicle, or a counter's row, drove. The rule is the same for a file's cell and a message's value.

Forward is towards higher positions. A device's own words count only once the site file says which is which. From then
on, a word that it does not list is an error; until then, such a word is passed over and its reader says so.
"""

from collections.abc import Collection
from enum import Enum, auto

from ingest.config.vehicles import Words
from ingest.errors import InputError
from ingest.fields import FORWARD, MISSING_WORDS, REVERSE
from ingest.values.cells import Notation, read_cell
from ingest.vocabulary.spelling import same_word
from ingest.vocabulary.vehicles import UNKNOWN_WORDS

SAY_WHICH = f'which of its words are "{FORWARD}" and "{REVERSE}" under [words.direction] in the site file'


class Direction(Enum):
    FORWARD = auto()
    REVERSE = auto()
    UNKNOWN = auto()  # the device does not know
    PASSED_OVER = auto()  # a word that nothing explains


_OURS = {FORWARD: Direction.FORWARD, REVERSE: Direction.REVERSE}


def direction_of(value: object, words: Words) -> Direction:
    word = "" if value is None else same_word(value)
    for theirs, ours in words.direction.items():
        if same_word(theirs) == word:
            return _OURS.get(ours, Direction.UNKNOWN)
    if word in _OURS:
        return _OURS[word]
    if word in MISSING_WORDS or word in UNKNOWN_WORDS:
        return Direction.UNKNOWN
    if words.forward_deg is not None and abs(degrees := read_cell(word, Notation(), None, whole=False)[1]) <= 360:
        return Direction.FORWARD if is_towards(degrees, words.forward_deg) else Direction.REVERSE
    if words.explain_directions:
        raise InputError(f"is not a known direction. Say {SAY_WHICH}.")
    return Direction.PASSED_OVER


def words_to_send(words: Words) -> dict[str, str]:
    """For each of our two words to which the site gives another meaning, one of the site's that stands for it."""
    taken = set(map(same_word, words.direction))
    return {ours: theirs for theirs, ours in words.direction.items() if ours and ours in taken}


def is_towards(degrees: float, bearing_deg: float) -> bool:
    """Whether a heading is within 90° of the bearing."""
    return abs((degrees - bearing_deg + 180) % 360 - 180) <= 90


def keeps_one_way(wanted: Collection[object], words: Words) -> bool:
    """Whether a filter that keeps these directions picks the tube's only traffic, which is forward by any name."""
    return not words.explain_directions and not set(_OURS) <= set(map(same_word, wanted))
