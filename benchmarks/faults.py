"""A long run of faults against Mosquitto, for several seeds: python -m benchmarks.faults [SEEDS] [ROUNDS]

Needs the `dev` extra. It stops at the first run whose results differ from the replay.
"""

import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

from testbed.faults import FaultRun

_HOURS_A_ROUND = 30


def main(seeds: int = 3, rounds: int = 5) -> None:
    for seed in range(100, 100 + seeds):
        with TemporaryDirectory() as scratch:
            began_s, run = time.monotonic(), FaultRun(Path(scratch), seed)
            run.run(hours=_HOURS_A_ROUND * rounds, rounds=rounds)
            print(f"seed {seed}: equal to the replay after {time.monotonic() - began_s:.0f} s, {dict(run.counts)}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
