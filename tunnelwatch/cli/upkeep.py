"""The commands that look after a store: `backup`, `forget` and `recompute`."""

import math
import sqlite3
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from zoneinfo import ZoneInfo

from analytics.resampling import HOUR_MS
from ingest.config.fingerprint import fingerprint
from ingest.config.site import Site, load_site
from ingest.errors import InputError, OutageError, suggest
from ingest.privacy import plain_plate
from ingest.secrets import kept_secret
from ingest.visits import pseudonym_of
from stream.live.site import LiveSite
from stream.store import settings, visits
from stream.store.database import END_OF_TIME, KEY_FILE, connect, explained, meta, transaction
from stream.store.migrations import FORMAT_VERSION, format_of
from stream.store.opening import InUseError, back_up, claimed
from stream.store.results import outdated_hours
from stream.store.settings import sealed_before
from tunnelwatch.cli.terminal import progress_bars
from tunnelwatch.outlets.composer import INFLUX_IN_USE, Composer
from tunnelwatch.results.alerts import stamp

_POLL_S, _PATIENCE_S = 0.5, 300
_LOG_PATIENCE_S = 5.0


def back_up_store(data: Path, out: Path) -> None:
    copy = back_up(data, out)
    print(f"Wrote and checked {copy} ({copy.stat().st_size / 1e6:,.1f} MB). To restore it, run with --data {out}")


def forget(data: Path, plate: str | None, everyone: bool) -> None:
    """Erase remembered visits at all of a store's sites. The plate is never shown."""
    if everyone == bool(plain_plate(plate or "")):
        raise InputError("Give either --plate with a plate, or --all.")
    with explained(data), closing(connect(data, read_only=True)) as db:
        if format_of(db, data) < FORMAT_VERSION:
            print("The store is an older version's, and remembers no vehicle.")
            return
    with explained(data), closing(connect(data)) as db:
        with transaction(db, write=True):
            if everyone:
                erased = visits.erase_all(db)
            else:
                key, sites = _key_in(data), settings.stored_sites(db)
                erased = visits.erase_pseudonyms(db, [(each, pseudonym_of(key, each, plate or "")) for each in sites])
        print(f"Visits erased: {erased:,}.")
        _clear_log(db, data)


def _key_in(data: Path) -> bytes:
    if not (path := data / KEY_FILE).is_file() or not path.stat().st_size:
        raise InputError(f"{path}: without this key, no plate can be found. Put it back, or give --all.")
    return kept_secret(path).encode()


def _clear_log(db: sqlite3.Connection, data: Path) -> None:
    if not visits.clear_log(db, _LOG_PATIENCE_S):
        raise OutageError(
            f"{data}: the write-ahead log still holds erased visits, since an export or a back-up is reading it. "
            "Run this again when that has ended."
        )


@contextmanager
def store_of(site: Site, site_file: Path, data: Path) -> Iterator[tuple[sqlite3.Connection, bool]]:
    """For writing beside a monitor; and whether there is none, in which case none can start meanwhile."""
    with explained(data), closing(connect(data, read_only=True)) as db:
        if format_of(db, data) < FORMAT_VERSION:
            raise InputError(f"{data}: the store is an older version's. Start this version's monitor on it first.")
    with ExitStack() as stack:
        stopped = False
        with suppress(InUseError):
            stack.enter_context(claimed(data))
            stopped = True
        stack.enter_context(explained(data))
        db = stack.enter_context(closing(connect(data)))
        if site.id not in (known := settings.stored_sites(db)):
            raise InputError(f"{site_file}, key 'id': the store has no site '{site.id}'. {suggest(site.id, known)}")
        yield db, stopped


def recompute(site_file: Path, data: Path, start: str | None, until: str | None) -> None:
    site = load_site(site_file)
    first_hour = math.floor(_hours("--from", start, site.zone)) if start else 0
    end_hour = math.ceil(_hours("--until", until, site.zone)) if until else END_OF_TIME
    if end_hour <= first_hour:
        raise InputError("--until is not after --from. Correct one of them.")
    with store_of(site, site_file, data) as (db, stopped):
        count = settings.assign(db, site, first_hour, end_hour) if start or until else settings.renew(db, site)
        with progress_bars() as progress:
            (_compute if stopped else _await_monitor)(
                db, site, lambda left: progress("Computing hours", max(count - left, 0), count)
            )
        print(f"{site.id}: {count:,} hours were computed again, with the settings {fingerprint(site)}.")
        if not start and not until and settings.in_force_since(db, site.id) > sealed_before(db, site.id):
            print("Earlier periods kept their own settings. To replace those too, give --from.")
        if first_hour < (sealed := sealed_before(db, site.id)):
            print(f"Hours before {stamp(sealed * HOUR_MS)} keep their results: their raw rows have been deleted.")
        if not until:
            print(f"New hours get these settings too. From now on, give `run` this site file: {site_file}")


def _hours(flag: str, text: str, zone: ZoneInfo) -> float:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError as error:
        raise InputError(f"{flag}: '{text}' is not a time. Write 2025-03-01, or 2025-03-01T14:00.") from error
    return max(
        0, (moment.replace(tzinfo=moment.tzinfo or zone) - datetime(1970, 1, 1, tzinfo=UTC)).total_seconds() / 3600
    )


def _compute(db: sqlite3.Connection, site: Site, on_left: Callable[[int], object]) -> None:
    """What is to go out waits in the store for the monitor's next start."""
    live = LiveSite(db, site, Composer(influx=bool(meta(db, INFLUX_IN_USE))))
    live.compute_outdated(on_left)


def _await_monitor(db: sqlite3.Connection, site: Site, on_left: Callable[[int], object]) -> None:
    wanted, deadline_s = outdated_hours(db, site.id), time.monotonic() + _PATIENCE_S
    query = "SELECT hour, computed FROM hours WHERE site = ? AND computed < revision"
    while wanted:
        time.sleep(_POLL_S)
        left = {hour: wanted[hour] for hour, done in db.execute(query, [site.id]) if done < wanted.get(hour, 0)}
        if len(left) < len(wanted):
            wanted, deadline_s = left, time.monotonic() + _PATIENCE_S
        elif time.monotonic() > deadline_s:
            raise OutageError(
                f"{site.id}: the running monitor has not taken up {len(left):,} hours. It may be busy with other "
                "sites; else check its log, and that it has this one. They stay marked, and `export` already gives "
                "their new results."
            )
        on_left(len(left))
