"""The command `calibrate`, and the site file that `replay --calibrate` leaves beside its results."""

import shlex
from functools import partial
from itertools import chain, count
from pathlib import Path

from ingest.config.site import Site, load_site
from ingest.errors import InputError, suggest, writing_to
from ingest.files.campaign import SITE_FILE, Campaign
from stream.record import Record
from stream.store.opening import reading
from stream.store.settings import stored_site, stored_sites
from tunnelwatch.calibration.readings import Progress, Readings
from tunnelwatch.calibration.rounds import Calibrated
from tunnelwatch.calibration.site_file import SiteFile, by_usual_name, site_file_of
from tunnelwatch.cli.before_and_after import show_calibration
from tunnelwatch.cli.terminal import progress_bars
from tunnelwatch.results.files import write_texts
from tunnelwatch.runtime.workers import cores, threads

_OF_A_REPLAY = "# The site file that `replay --calibrate` made the results in this folder with."


def calibrate(place: Path | None, out: Path, data: Path | None, site_id: str | None) -> None:
    if out.suffix != ".toml" or out.is_dir():
        raise InputError(f"--out: {out} is no site file. Give a name that ends in .toml.")
    if data:
        _calibrate_store(place, out, data, site_id)
    elif not place:
        raise InputError("there is nothing to calibrate. Name a campaign folder, or a monitor's store with --data.")
    elif site_id:
        raise InputError("--site chooses among the sites of a store. Give --data too, or leave it out.")
    else:
        _calibrate_campaign(place, out)


def _calibrate_campaign(place: Path, out: Path) -> None:
    campaign, original = Campaign(place), site_file_of(place)
    with threads(cores()) as each_of, progress_bars() as progress:
        readings = Readings.spooled(campaign.spool(partial(progress, "Reading tables"), each_of), each_of)
        before, calibrated, after = _compared(readings, campaign.site, SiteFile.read(original), progress)
    show_calibration(before, calibrated, after)
    _write(out, calibrated.file.placed(original.parent, out.parent, by_usual_name(campaign)))
    if calibrated.corrected:
        print(f"Next: {_command('replay', out, '--out', 'RESULTS')}")


def _calibrate_store(place: Path | None, out: Path, data: Path, site_id: str | None) -> None:
    original = site_file_of(place) if place else None
    given = load_site(original) if original else None
    if given and site_id and site_id != given.id:
        raise InputError(f"--site: {original} is for '{given.id}', not '{site_id}'. Leave --site out.")
    with reading(data) as db, progress_bars() as progress:
        name = _chosen(data, list(stored_sites(db)), given.id if given else site_id)
        site, readings = given or stored_site(db, name), Readings.stored(db, name)
        if not len(readings.on_time(site)[0]):
            raise InputError(
                f"{data}: the store has no raw rows of '{name}' under its present settings. Wait for some."
            )
        file = SiteFile.read(original) if original else SiteFile.of(site)
        before, calibrated, after = _compared(readings, site, file, progress)
    show_calibration(before, calibrated, after)
    _write(out, calibrated.file.placed(original.parent, out.parent, {}) if original else calibrated.file)
    if not original:
        print("It has the store's settings. Keep it beside your own site file, where its paths start from.")
    if calibrated.corrected:
        print(f"The store is unchanged. To apply the corrections: {_command('recompute', out, '--data', data)}")


def _chosen(data: Path, known: list[str], wanted: str | None) -> str:
    if not known:
        raise InputError(f"{data}: the store has no site yet. Start `tunnelwatch run` on it first.")
    if wanted and wanted not in known:
        raise InputError(f"{data}: the store has no site '{wanted}'. {suggest(wanted, known)}")
    if not wanted and len(known) > 1:
        listed = ", ".join(known[:10]) + (", ..." if known[10:] else "")
        raise InputError(f"{data}: the store has several sites: {listed}. Give one's site file, or its id with --site.")
    return wanted or known[0]


def _compared(readings: Readings, site: Site, file: SiteFile, progress: Progress) -> tuple[Record, Calibrated, Record]:
    before, calibrated = readings.calibrated(site, file, progress)
    if not calibrated.corrected:
        return before, calibrated, before
    return before, calibrated, readings.record(calibrated.site, partial(progress, "Computing with the corrections"))


def _write(out: Path, file: SiteFile) -> None:
    target = out.resolve()  # a link stays one
    write_texts(target.parent, {target.name: file.content})
    print(f"Wrote {out}")


def _command(*words: object) -> str:
    return shlex.join(["tunnelwatch", *map(str, words)])


def write_beside_results(place: Path, file: SiteFile, out: Path) -> None:
    """Write the site file that a replay used. It replaces an earlier replay's, but never the input or a user's file."""
    original = site_file_of(place)

    def is_free(path: Path) -> bool:
        return not path.exists() or (
            not path.samefile(original) and path.read_bytes().startswith(_OF_A_REPLAY.encode())
        )

    names = chain([SITE_FILE, "site-calibrated.toml"], (f"site-calibrated-{number}.toml" for number in count(2)))
    with writing_to(out, "--out"):
        path = next(filter(is_free, (out / name for name in names)))
    _write(path, file.placed(original.parent, out, by_usual_name(Campaign(place))).under(_OF_A_REPLAY))
