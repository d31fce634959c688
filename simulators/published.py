"""A paper's figure, and where to find ours."""

from typing import Literal

import msgspec

Where = dict[str, str | int | tuple[int, int]]


class Figure(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """`of` names a `table`, perhaps a `column` and local `hours`, and the cells of the rows to average.

    `over` and `minus` change some of those, for a ratio or a difference.
    The tolerance is `within`, or else comes from `sd`.
    """

    label: str
    source: str
    value: float
    of: Where
    kind: Literal["input", "emerges", "arithmetic"] = "input"
    over: Where | None = None
    minus: Where | None = None
    within: float | None = None
    sd: float | None = None
    contradiction: str = ""

    def __post_init__(self) -> None:
        if "table" not in self.of:
            raise ValueError(f"'of' of {self.label!r} needs a table")
        if self.within is None and self.sd is None and not self.contradiction:
            raise ValueError(f"{self.label!r} needs a tolerance, as 'within' or 'sd'")
