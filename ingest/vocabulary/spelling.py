"""Comparing words whatever their case, width and punctuation."""

import re
import unicodedata
from functools import lru_cache

_DASHES = dict.fromkeys(map(ord, "−‐‑–—"), "-")


def folded(text: object) -> str:
    """Lower case with single spaces; NO₂ and NO<sub>2</sub> become no2."""
    lower = unicodedata.normalize("NFKC", str(text)).translate(_DASHES).casefold()
    return " ".join(re.sub(r"</?su[bp]>", "", lower).split())


@lru_cache(maxsize=4096)
def squeezed(text: str) -> str:
    """Letters and digits alone."""
    return re.sub(r"[\W_]+", "", folded(text))


def same_word(value: object) -> str:
    """A setting's word or a cell's, such that 8, "08" and 8.0 are the same."""
    word = folded(value)
    return re.sub(r"^0+(?=\d)", "", re.sub(r"\.0*$", "", word)) if re.fullmatch(r"-?\d+(\.0*)?", word) else word


def by_synonym(synonyms: dict[str, str]) -> dict[str, str]:
    """From each word with its synonyms, separated by commas, to a look-up by `squeezed` synonym."""
    return {squeezed(each): word for word, others in synonyms.items() for each in (word, *others.split(",")) if each}
