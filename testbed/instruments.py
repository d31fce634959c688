"""Many draws of ordinary instruments on one simulated tunnel.

run = keep_run(scenario, days=14, seed=1)
for draw in range(20):
    write_from_run(ordinary_instruments(scenario, draw), folder / str(draw), run)
"""

from simulators.campaign import KeptRun, keep_run, write_from_run
from simulators.ordinary import ordinary_instruments

__all__ = ["KeptRun", "keep_run", "ordinary_instruments", "write_from_run"]
