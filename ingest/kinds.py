"""What is known about a vehicle, and the words for it."""

from typing import NamedTuple, Self

from ingest.errors import InputError
from ingest.fields import MISSING_WORDS
from ingest.vocabulary.vehicles import UNKNOWN_WORDS, WORDS, our_word


class Kind(NamedTuple):
    """What is known about a vehicle; an empty word is unknown."""

    fuel: str = ""
    weight_class: str = ""
    category: str = ""
    standard: str = ""

    @property
    def gets_an_estimate(self) -> bool:
        """Whether its own emission is estimated: that of any vehicle not known to be light or electric."""
        return self.fuel != "electric" and self.weight_class != "light"

    def encode(self) -> str:
        return "\t".join(self)

    @classmethod
    def decode(cls, text: str) -> Self:
        return cls(*text.split("\t"))


def kind_word(column: str, text: str) -> str:
    """The word as we keep it. A fuel or weight that we do not know would land in the wrong class, so it is an error."""
    word = " ".join(text.lower().split())
    if word in MISSING_WORDS or word in UNKNOWN_WORDS:
        return ""
    if column not in WORDS:
        return word
    if (ours := our_word(column, word)) is None:
        raise InputError(f"is not a known {column}. Use one of {', '.join(WORDS[column])}, or leave it empty.")
    return ours
