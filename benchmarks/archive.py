"""A replay against a plain pandas script on the same files: python -m benchmarks.archive [FOLDER]

The folder is filled with a simulated year of the Tianjin tunnel if it has no campaign, which takes minutes.
"""

import subprocess
import sys
import time
import timeit
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measuring import memory_mb
from simulators.campaign import write_campaign
from simulators.loading import load_scenario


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


def _help(module: str) -> None:
    subprocess.run([sys.executable, "-m", module, "--help"], stdout=subprocess.DEVNULL, check=True)


def main() -> None:
    with TemporaryDirectory() as scratch:
        folder = Path(sys.argv[1] if sys.argv[1:] else f"{scratch}/year")
        if not (folder / "site.toml").exists():
            write_campaign(load_scenario("tianjin"), folder, days=365, seed=1)
        plain_s, plain_mb = measured("benchmarks.plain_pandas", folder)
        ours_s, ours_mb = measured("tunnelwatch", "replay", folder, "--out", f"{scratch}/out")
    print(
        f"pandas {plain_s:.1f} s, {plain_mb:,.0f} MB; replay {ours_s:.1f} s, {ours_mb:,.0f} MB: "
        f"{ours_s / plain_s:.1f} times"
    )
    bare_s, help_s = (
        min(timeit.repeat(partial(_help, each), number=1, repeat=5)) for each in ("json.tool", "tunnelwatch")
    )
    print(f"--help {help_s:.2f} s; that of Python's json.tool {bare_s:.2f} s")


if __name__ == "__main__":
    main()
