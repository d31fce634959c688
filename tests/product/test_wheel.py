import os
import subprocess
import sys
import zipfile

from hatchling.builders.wheel import WheelBuilder

from testbed.servers import ROOT


def test_the_wheel_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    zipfile.ZipFile(wheel).extractall(tmp_path / "site")
    code = """
import pathlib, sys, tunnelwatch
from stream.store.opening import claimed
from tunnelwatch.cli.simulation import scenarios_named, with_options, write_simulated
faults = dict(gross=True, outages=True, drift=0, clock_error=0, published=False)
scenario = with_options(scenarios_named(["tianjin"])["tianjin"], **faults)
write_simulated({"tianjin": scenario}, pathlib.Path("campaign"), 7, 1)
with claimed(pathlib.Path("data")):
    print(results := tunnelwatch.replay("campaign"), results.write("out")[-1].name)
tunnelwatch.inventory("tianjin").write("city")
print(*(sys.modules[name].__file__ for name in ("tunnelwatch", "stream", "simulators")))
"""
    checked = os.environ | {"NUMBA_BOUNDSCHECK": "1"}  # it must compile anyway, so no index goes unchecked
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path / "site", capture_output=True, text=True, env=checked
    )
    assert "Results of 168 hours" in done.stdout, done.stderr
    assert "report.html" in done.stdout
    assert done.stdout.count(str(tmp_path / "site")) == 3
    static = "tunnelwatch/screen/static"
    assert {each.name for each in (tmp_path / "site" / static).iterdir()} == {
        each.name for each in (ROOT / static).iterdir()
    }
