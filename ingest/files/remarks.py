"""What reading had to decide, leave out or ask. None of it may pass in silence."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ingest.errors import InputError


class SettingNeededError(InputError):
    """A file that can be read once a setting is given. The caller knows where settings go, and may add that."""

    def __init__(self, problem: str, key: str, *choices: str, optional: bool = False) -> None:
        super().__init__(f"{problem} {'set' if problem.endswith(':') else 'Set'} {key} = {' or '.join(choices)}.")
        self.problem, self.key, self.choices = problem, key, choices
        self.optional = optional  # the rest of the file can do without it

    @property
    def reason(self) -> str:
        """The problem without its place."""
        return self.problem.partition(": ")[2]

    def as_remark(self) -> str:
        """For a column that can be done without."""
        return f"{self.reason} To use it, set {self.key} = {' or '.join(self.choices)}"


@contextmanager
def asking_under(heading: str) -> Iterator[None]:
    try:
        yield
    except SettingNeededError as error:
        raise InputError(f"{error} That goes under {heading}.") from None


@dataclass
class _Remark:
    line: int | None
    files: dict[str, None] = field(default_factory=dict)
    count: int = 0


class Remarks:
    """The same remark on many files is made once."""

    def __init__(self) -> None:
        self._made: dict[str, _Remark] = {}

    def add(self, file: str, text: str, count: int = 0, line: int | None = None) -> None:
        remark = self._made.setdefault(text, _Remark(line))
        remark.files[file] = None
        remark.count += count

    def take(self, others: "Remarks") -> None:
        for text, other in others._made.items():
            remark = self._made.setdefault(text, _Remark(other.line))
            remark.files |= other.files
            remark.count += other.count

    def __iter__(self) -> Iterator[str]:
        for text, remark in self._made.items():
            first, *others = remark.files
            place = f"{first} and {len(others)} more" if others else first
            tally = f" ({remark.count:,}, the first on line {remark.line})" if remark.count else ""
            problem, stop, mend = text.partition(". ")
            yield f"{place}: {problem}{tally}{stop}{mend}."
