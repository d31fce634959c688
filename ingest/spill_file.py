"""A temporary file of byte strings, so that years of them take no more memory than weeks."""

import weakref
from tempfile import SpooledTemporaryFile, gettempdir
from threading import Lock

from ingest.errors import OutageError

_IN_MEMORY_BYTES = 2**25
Place = tuple[int, int]


class SpillFile:
    """Its file has no name, and goes with this object or the process."""

    def __init__(self) -> None:
        self._file, self._size, self._lock = SpooledTemporaryFile(_IN_MEMORY_BYTES), 0, Lock()  # noqa: SIM115
        weakref.finalize(self, self._file.close)

    def put(self, content: bytes | memoryview) -> Place:
        with self._lock:
            try:
                self._file.seek(start := self._size)
                self._size += self._file.write(content)
                self._file.flush()
            except OSError as error:
                raise OutageError(
                    f"{gettempdir()}: a long campaign is kept here while it is computed, but it cannot be written "
                    f"({error.strerror}). Make room, or set TMPDIR to another folder."
                ) from error
            return start, self._size - start

    def get(self, place: Place) -> bytes:
        with self._lock:
            self._file.seek(place[0])
            return self._file.read(place[1])
