"""Settings for turning a registry's or a camera's words and weights into ours."""

from typing import Annotated, Literal

from msgspec import Meta

from ingest.config.settings import SettingError, Settings
from ingest.errors import InputError
from ingest.kinds import kind_word
from ingest.vocabulary.spelling import same_word

Kilograms = Annotated[float, Meta(gt=0, le=1e6, description="a gross weight in kg")]
OurWord = Annotated[str, Meta(description='one of our words in quotes, or "" for unknown')]
OurDirection = Annotated[Literal["forward", "reverse", ""], Meta(description='"forward", "reverse", or "" for unknown')]
Bearing = Annotated[float, Meta(ge=0, le=360, description="degrees, from 0 to 360")]


class Words(Settings, frozen=True):
    fuel: dict[str, OurWord] = {}
    weight_class: dict[str, OurWord] = {}
    light_up_to_kg: Kilograms = 3500.0
    heavy_from_kg: Kilograms = 12_000.0
    direction: dict[str, OurDirection] = {}
    forward_deg: Bearing | None = None  # for a camera that gives a direction in degrees

    def __post_init__(self) -> None:
        if self.heavy_from_kg <= self.light_up_to_kg:
            raise SettingError("heavy_from_kg", "it is not above light_up_to_kg. Correct one of them.")
        for column in ("fuel", "weight_class"):
            for theirs, ours in getattr(self, column).items():
                try:
                    kind_word(column, ours)
                except InputError as error:
                    raise SettingError(f"{column}.{theirs}", f"'{ours}' {error}") from error

    @property
    def explain_directions(self) -> bool:
        return bool(self.direction) or self.forward_deg is not None

    def ours(self, column: str, text: str) -> str:
        own = {same_word(theirs): ours for theirs, ours in getattr(self, column, {}).items()}
        try:
            return kind_word(column, own.get(same_word(text), text) if own else text)
        except InputError as error:
            raise InputError(f"{error} Or say what it means under [words.{column}] in the site file.") from error

    def of_weight(self, kg: float) -> str:
        if not kg > 0:
            return ""
        return "light" if kg <= self.light_up_to_kg else "heavy" if kg >= self.heavy_from_kg else "medium"
