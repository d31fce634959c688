"""Keeping plates out of what is stored."""

import hashlib
import hmac
import re
import unicodedata
from functools import lru_cache

from ingest.fields import UNITS
from ingest.kinds import Kind

PLATE_PUNCTUATION = "[\\s\u00a0\u3000\u2010-\u2015\u2212\uff0d\u00b7\u2022\u30fb.-]"
KEPT_CHARACTERS = 4000
_SHORTEST_PLATE = 4
_DAY_MS = 86_400_000

_STAMP = r'"\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-][\d:]+)?"'
_CAMERA_NAME = rf'"(?:{"|".join(("time", "id", "plate", "lane", "speed_kmh", *Kind._fields))})"\s*:'
_READING = rf'"(?:count\w*|\w+_(?:{"|".join(UNITS)}|cm3|ms|c|hpa|kmh))"\s*:\s*[-+\d.eE]*'
_SAFE_FROM_CAMERAS = re.compile(rf"({_CAMERA_NAME}|{_STAMP})|\w")
_SAFE_FROM_OTHERS = re.compile(rf"({_READING}|{_STAMP}|\b[a-z_]+\b)|\w")

_LONGEST_KEY = 48
_FORMULAS = re.compile(r"(?<![^\W_])(?:[nsc]o2|o3|nh3|ch4|n2o|h2[os]|pm(?:1|10|2\.?5)|(?:[munμµ]g)?c?m3)(?![^\W_])")
# A plate may be all letters, so a camera's key is shown only if it is made of these. So is any key with a digit.
_COMMON_WORDS = re.compile(
    "(?:[ _.()/-]|axles?|battery|box|brand|camera|capture|class|colou?r|confidence|count|country|date|device|direction"
    "|event|file|firmware|frame|gap|headway|heading|height|id|image|kmh|label|lanes?|length|location|make|model|mph|name"
    "|number|occupancy|plate|quality|region|score|sensor|serial|site|source|speed|state|status|temperature|text|time"
    "|stamp|total|type|url|uuid|vehicles?|version|volume|weight|width|zone"
    "|alarm|cell|channel|fan|flag|flow|lamp|pressure|pump|raw|temp|voltage)+"
)


def plain_plate(plate: str) -> str:
    plate = plate if plate.isascii() else unicodedata.normalize("NFKC", plate)
    return (plate if plate.isalnum() else re.sub(PLATE_PUNCTUATION, "", plate)).upper()


def masked(text: str, *, from_camera: bool) -> str:
    """The text's shape, with times and field names but nothing that could be a plate.

    Readings and plain lower-case words stay too, unless it may come from a camera.
    """
    safe = _SAFE_FROM_CAMERAS if from_camera or "plate" in text.lower() else _SAFE_FROM_OTHERS
    return safe.sub(lambda match: match[1] or "*", text[:KEPT_CHARACTERS])


@lru_cache(maxsize=1024)
def masked_key(key: str, *, from_camera: bool) -> str:
    """A payload's key in lower case, starred out if it could be a plate."""
    key = "".join(each if each.isprintable() else "?" for each in key[:_LONGEST_KEY].lower())
    if from_camera:
        return key if _COMMON_WORDS.fullmatch(key) else re.sub(r"[^\W_]", "*", key)
    rest = _FORMULAS.sub("", key)
    digits = sum(each.isdigit() for each in rest)
    is_numbered_word = digits == 1 and _COMMON_WORDS.fullmatch(re.sub(r"\d", " ", rest))
    return key if not digits or is_numbered_word else re.sub(r"[^\W_]", "*", key)


def without_plate(text: str, plate: str) -> str:
    """A longer number that merely holds an all-digit plate is a coincidence."""
    bare = plain_plate(plate)
    if len(bare) < _SHORTEST_PLATE or bare not in plain_plate(text) or (text.isdecimal() and text != bare):
        return text
    return re.sub(f"{PLATE_PUNCTUATION}*".join(map(re.escape, bare)), "*", text, flags=re.IGNORECASE)


def anonymous_event(event_id: str, lane: str, plate: str, time_ms: int) -> tuple[str, str]:
    """The id and lane to store. Some cameras build their ids from the plate.

    Two such ids of one instant may then be the same, so the lane gets a mark that tells them apart. It is one byte,
    salted with the time: too little to find a plate from, or to link two passages.
    """
    if (anonymous_id := without_plate(event_id, plate)) == event_id:
        return event_id, without_plate(lane, plate)
    mark = hashlib.blake2s(f"{time_ms} {plain_plate(plate)}".encode(), digest_size=1).hexdigest()
    return anonymous_id, f"{without_plate(lane, plate)}#{mark}"


def pseudonym(key: bytes, plate: str, time_ms: int) -> str:
    """The same for one plate within a UTC day, and telling nothing without the key."""
    return hmac.digest(key, f"{time_ms // _DAY_MS} {plain_plate(plate)}".encode(), "sha256")[:4].hex()
