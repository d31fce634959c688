"""What is known about a vehicle, and the words for it."""

from typing import NamedTuple, Self

from ingest.errors import InputError
from ingest.fields import MISSING_WORDS

WORDS = {
    "fuel": ("gasoline", "diesel", "electric", "hybrid", "cng", "lng", "lpg", "hydrogen", "other"),
    "weight_class": ("light", "medium", "heavy"),
}
_UNKNOWN_WORDS = (*MISSING_WORDS, "unknown")
_SYNONYMS = {"petrol": "gasoline"}


class Kind(NamedTuple):
    """What is known about a vehicle; an empty word is unknown."""

    fuel: str = ""
    weight_class: str = ""
    category: str = ""
    standard: str = ""

    def encode(self) -> str:
        return "\t".join(self)

    @classmethod
    def decode(cls, text: str) -> Self:
        return cls(*text.split("\t"))


def kind_word(column: str, text: str) -> str:
    """The word as we keep it. A fuel or weight that we do not know would land in the wrong class, so it is an error."""
    word = " ".join(text.lower().split())
    if word in _UNKNOWN_WORDS:
        return ""
    if column not in WORDS:
        return word
    word = _SYNONYMS.get(word, word)
    if word not in WORDS[column]:
        raise InputError(f"is not a known {column}. Use one of {', '.join(WORDS[column])}, or leave it empty.")
    return word
