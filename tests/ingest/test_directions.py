"""Which way vehicles drove, from files and from messages."""

import pytest

from ingest.files.campaign import Campaign
from testbed import steady


def campaign(folder, settings="", **tables):
    steady.write(folder, {}, tables=settings)
    for name, text in tables.items():
        (folder / f"{name}.csv").write_text(text)
    return Campaign(folder)


def camera_file(directions, separator=","):
    rows = [(f"2024-03-04T00:00:{place:02}Z", str(place), each) for place, each in enumerate(directions)]
    return "".join(separator.join(row) + "\n" for row in [("time", "id", "direction"), *rows])


@pytest.mark.parametrize("separator", [",", ";"], ids=["fast reader", "general reader"])
def test_a_cameras_file_says_which_vehicles_drove_in_reverse(tmp_path, separator):
    read = campaign(tmp_path, vehicles=camera_file(["forward", "reverse", "", " Reverse", "unknown"], separator))
    assert read.inputs().passages.reverse.tolist() == [False, True, False, True, False]
    assert read.notes == []
