import shutil

import pandas as pd
import pytest

import tunnelwatch
from testbed import steady
from testbed.store import desk


@pytest.mark.parametrize("ahead_s", [-420, 150])
def test_a_camera_clock_that_goes_wrong_is_found_from_the_data_and_can_be_corrected(tmp_path, simulated, ahead_s):
    folder = shutil.copytree(simulated, tmp_path / "campaign")
    (path,) = folder.glob("vehicles.csv*")
    vehicles = pd.read_csv(path, dtype=str)
    time = pd.to_datetime(vehicles["time"], utc=True)
    since = time[0].floor("h") + pd.Timedelta(hours=60)
    time[time >= since] += pd.Timedelta(seconds=ahead_s)
    vehicles.assign(time=time.dt.strftime("%Y-%m-%dT%H:%M:%S.%fZ")).to_csv(path, index=False)
    (alert,) = tunnelwatch.replay(folder).alerts.query("kind == 'camera_clock'").itertuples()
    assert (alert.value, alert.state) == (pytest.approx(ahead_s / 60, abs=0.6), "raised")
    assert since <= alert.time <= since + pd.Timedelta(hours=8)

    with (folder / "site.toml").open("a") as file:
        file.write(f"\n[[camera_clock]]\nfrom = {since.isoformat()}\nahead_s = {ahead_s}\n")
    assert "camera_clock" not in set(tunnelwatch.replay(folder).alerts["kind"])


@pytest.mark.parametrize(("minutes", "said"), [(0, None), (6, "6 minutes after it"), (-6, "6 minutes before it")])
def test_live_it_shows_with_the_first_vehicle(tmp_path, minutes, said):
    feeds, now_ms = steady.tables(hours=1), int(steady.START.timestamp() + 3600) * 1000
    feeds["vehicles"]["time"] += pd.Timedelta(minutes=minutes)
    with desk(tmp_path / "data", steady.write(tmp_path, {}) / "site.toml") as monitor:
        monitor.receive(steady.messages(feeds, 600), now_ms)
        notes = [each for each in monitor.on_screen(now_ms).notes if "Check its clock" in each]
    assert [said in each for each in notes] == ([True] if said else [])
