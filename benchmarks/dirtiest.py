"""The dirtiest trucks' shares against what the simulated trucks really emitted: python -m benchmarks.dirtiest"""

from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import numpy as np

import tunnelwatch
from analytics.arrays import Floats
from simulators.campaign import write_campaign
from simulators.instruments import PlateCamera
from simulators.physics import HOUR_S
from simulators.physics.air import NO2_G_MOL, NO_G_MOL
from simulators.physics.fleet import NOX
from simulators.scenario import Scenario
from testbed.tunnels import tunnels

_SEED = 5


def _true_nox(scenario: Scenario, folder: Path) -> Floats:
    """Writes a fortnight, and returns the NOx of each passage of a heavy diesel, the dirtiest first."""
    with patch.object(PlateCamera, "next_hour", autospec=True, side_effect=PlateCamera.next_hour) as camera:
        write_campaign(scenario, folder, days=14, seed=_SEED)
    is_truck, found = np.array([each.is_hddv for each in scenario.fleet.types.values()]), []
    for _, vehicles, pace in (call.args for call in camera.call_args_list):
        passing_s = vehicles.time_at_s(scenario.camera.position_m, pace)
        seen = is_truck[vehicles.type_index] & (passing_s >= 0) & (passing_s < HOUR_S)
        found.append(vehicles.emission_mg_km[seen][:, NOX] @ [NO2_G_MOL / NO_G_MOL, 1])
    return np.sort(np.concatenate(found))[::-1]


def main() -> None:
    print("| Tunnel | Dirtiest 1 % | True | 5 % | True | 10 % | True |\n" + "|---" * 7 + "|")
    for name in ("Tianjin", "Skewed fleet", "Busy motorway"):
        with TemporaryDirectory() as scratch:
            true, found = _true_nox(tunnels()[name], Path(scratch)), tunnelwatch.replay(scratch).dirtiest
        assert found is not None
        cells = []
        for percent, value, low, high in 100 * found[["dirtiest", "value", "low", "high"]].to_numpy():
            share = true[: round(percent / 100 * len(true))].sum() / true.sum()
            cells.append(f"{value:.1f} ({low:.1f}–{high:.1f}) | {100 * share:.1f}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
