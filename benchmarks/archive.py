"""A replay against a plain pandas script on the same files: python -m benchmarks.archive [FOLDER]

The folder is filled with a simulated year of the Tianjin tunnel if it has no campaign, which takes minutes.
Ten years are that year's feeds ten times over, in the temporary folder. A year's times are the best of three.
"""

import shutil
import subprocess
import sys
import time
import timeit
from datetime import date, timedelta
from functools import partial
from itertools import groupby
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import memory_mb
from simulators.campaign import write_campaign
from simulators.loading import load_scenario

_FEEDS = {
    f"{key.removeprefix('stations.')}.csv": key
    for key in ("stations.inlet", "stations.middle", "stations.outlet", "flow", "vehicles")
}


def measured(*arguments: object) -> tuple[float, float]:
    """Seconds, and the peak memory in MB of the process and its children."""
    began_s, peak_mb = time.monotonic(), 0.0
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            peak_mb = max(peak_mb, memory_mb(process.pid))
            time.sleep(0.05)
    if process.returncode:
        sys.exit(f"{arguments} failed")
    return time.monotonic() - began_s, peak_mb


def _repeat(year: Path, folder: Path, times: int) -> None:
    shutil.copytree(year, folder, ignore=shutil.ignore_patterns("truth"))
    for name in _FEEDS:
        header, *lines = (year / name).read_text().splitlines(keepends=True)
        days = {day: [line[10:] for line in its] for day, its in groupby(lines, lambda line: line[:10])}
        with (folder / name).open("w") as file:
            file.write(header)
            for earlier in reversed(range(times)):  # later years would be in the future, and dropped
                for day, rows in days.items():
                    stamp = str(date.fromisoformat(day) - timedelta(days=365 * earlier))
                    file.write(stamp + stamp.join(rows))


def _by_month_in_another_layout(folder: Path) -> None:
    """With the day first, semicolons and decimal commas, which the fast reader leaves to the general one."""
    for name, key in _FEEDS.items():
        (folder / key).mkdir()
        with (folder / name).open() as file:
            header = next(file)
            for month, lines in groupby(file, lambda line: line[:7]):
                rows = "".join(f"{line[8:10]}/{line[5:7]}/{line[:4]} {line[11:19]}{line[20:]}" for line in lines)
                (folder / key / f"{month}.csv").write_text((header + rows).replace(",", ";").replace(".", ","))
        (folder / name).unlink()
        with (folder / "site.toml").open("a") as file:
            file.write(f'[[{key}.files]]\npath = "{key}/*.csv"\ntimezone = "UTC"\n')


def _help(module: str) -> None:
    subprocess.run([sys.executable, "-m", module, "--help"], stdout=subprocess.DEVNULL, check=True)


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/year")
        if not (folder / "site.toml").exists():
            write_campaign(load_scenario("tianjin"), folder, days=365, seed=1)
        replay = partial(measured, "tunnelwatch", "replay", "--out", f"{scratch}/out")
        rounds = [(measured("benchmarks.plain_pandas", folder), replay(folder)) for _ in range(3)]
        (plain_s, plain_mb), (year_s, year_mb) = map(min, zip(*rounds, strict=True))
        print(f"pandas {plain_s:.1f} s, {plain_mb:,.0f} MB")
        print(f"A year {year_s:.1f} s, {year_mb:,.0f} MB: {year_s / plain_s:.1f} times pandas", flush=True)
        _repeat(folder, Path(scratch, "decade"), 10)
        decade_s, decade_mb = replay(f"{scratch}/decade")
        print(f"Ten years {decade_s:.0f} s, {decade_mb:,.0f} MB: {decade_s / year_s:.1f} times a year", flush=True)
        _by_month_in_another_layout(Path(scratch, "decade"))
        other_s, other_mb = replay(f"{scratch}/decade")
        print(f"By month in another layout {other_s:.0f} s, {other_mb:,.0f} MB: {other_s / decade_s:.1f} times that")
    bare_s, help_s = (
        min(timeit.repeat(partial(_help, each), number=1, repeat=5)) for each in ("json.tool", "tunnelwatch")
    )
    print(f"--help {help_s:.2f} s; that of Python's json.tool {bare_s:.2f} s")


if __name__ == "__main__":
    main()
