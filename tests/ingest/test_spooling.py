"""A feed's files are read one at a time, and must give what they give when read together."""

import re
import weakref
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ingest.errors import InputError
from ingest.files import feed, spooling
from ingest.files.campaign import Campaign
from testbed import steady

FEEDS = {
    "stations.inlet": {"no_ppb": ["1.5", "", "-9999.9"], "co_ppm": ["0.5", "<0.1"], "status": ["ok", "cal"]},
    "traffic": {"count": ["12", "", "13"], "speed_kmh": ["50"]},
    "vehicles": {"id": ["7", "8"], "plate": ["VAN1", "CAR1", ""], "lane": ["1", "2"], "fuel": ["", "petrol"]},
}
STAMPS = ["2024-03-04T00:{:02}:00Z", "13/03/2024 01:{:02}", "04/03/2024 01:{:02}", "2024-03-{:02}T00:00Z"]


def campaign_of(folder, key, files, more="", apart=False):
    patterns = list(files) if apart else ["part*.csv"]
    steady.write(folder, {}, tables="".join(f'[[{key}.files]]\npath = "{each}"\n{more}\n' for each in patterns))
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder


def outcome(folder):
    try:
        found = (read := Campaign(folder)).inputs()
    except InputError:
        return "refused"
    series = {key: (each.time_ms.tolist(), each.value.tolist()) for key, each in found.series.items()}
    # Which file a note names first goes by the order of reading.
    notes = sorted(re.sub(r"^part\d|line \d+", "", each) for each in read.notes)
    return series, sorted(map(repr, found.passages)), found.counter_since_ms, notes


@st.composite
def feeds(draw):
    key, files = draw(st.sampled_from(sorted(FEEDS))), {}
    for number in range(draw(st.integers(2, 3))):
        fields = draw(
            st.just(sorted(FEEDS[key])) | st.lists(st.sampled_from(sorted(FEEDS[key])), min_size=1, unique=True)
        )
        stamp, first = draw(st.sampled_from(STAMPS[:1] * 4 + STAMPS)), draw(st.integers(1, 8))
        rows = [
            [stamp.format(minute), *(draw(st.sampled_from(FEEDS[key][each])) for each in fields)]
            for minute in range(first, first + draw(st.integers(0, 4)))
        ]
        separator = draw(st.sampled_from(",,\t"))
        files[f"part{number}.csv"] = "".join(separator.join(row) + "\n" for row in [["time", *fields], *rows])
    return key, files, draw(st.sampled_from(["", "", 'overlap = "last"'])), draw(st.sampled_from([False, False, True]))


@settings(max_examples=60)
@given(feeds())
def test_however_a_feed_is_split_it_reads_as_if_whole(tmp_path_factory, split):
    apart = outcome(folder := campaign_of(tmp_path_factory.mktemp("site"), *split))
    with patch.object(spooling.Spooling, "_belong_together", return_value=True):
        assert apart == outcome(folder)


def days():
    """Each repeats the next one's first row, and only the last shows that the day comes first."""
    return {
        f"part{day}.csv": "time;no_ppb\n"
        + "".join(
            f"{stamp};{value}\n"
            for stamp, value in [
                (f"{day}/03/2024 00:00", day),
                (f"{day}/03/2024 00:01", 1),
                (f"{day + 1}/03/2024 00:00", day + 1),
            ]
        )
        for day in (10, 11, 12)
    }


def test_a_file_is_let_go_before_the_next_is_read(tmp_path, monkeypatch):
    held, read_tables, most = weakref.WeakSet(), feed.read_tables, []

    def counting(*arguments, **keywords):
        most.append(len(held))
        held.update(tables := read_tables(*arguments, **keywords))
        return tables

    monkeypatch.setattr(feed, "read_tables", counting)
    found = Campaign(campaign_of(tmp_path, "stations.inlet", days())).inputs().series["station/inlet", "no_ppb"]
    assert found.value.tolist() == [10, 1, 11, 1, 12, 1, 13]
    assert (found.time_ms[-1] - found.time_ms[0], set(most)) == (3 * 86_400_000, {0})


def test_one_unusual_file_leaves_the_others_to_the_quick_reader(tmp_path):
    files = {
        f"part{hour}.csv": f"time,no_ppb\n2024-03-04T0{hour}:00Z,1\n2024-03-04T0{hour}:01Z,2\n" for hour in range(3)
    }
    files["part1.csv"] = files["part1.csv"].replace(",2\n", ",<1\n")
    with patch.object(feed, "read_tables", wraps=feed.read_tables) as careful:
        found = Campaign(campaign_of(tmp_path, "stations.inlet", files)).inputs().series["station/inlet", "no_ppb"]
    assert found.value.tolist() == [1, 2, 1, 0.5, 1, 2]
    assert [each.args[0].name for each in careful.call_args_list] == ["part1.csv"]


def test_files_that_disagree_are_still_refused_with_both_lines(tmp_path):
    files = days()
    files["part11.csv"] = files["part11.csv"].replace("00:00;11", "00:00;99")
    with pytest.raises(InputError, match=r"part11.csv, line 2, .* differs from line 4 of .*part10.csv"):
        Campaign(campaign_of(tmp_path, "stations.inlet", files)).inputs()


@pytest.mark.parametrize("row", ["123456,1,123456", "123456,1,123-456", "123456,,１２３４５６", "7,123456,123 456"])
def test_a_plate_of_digits_is_kept_neither_as_an_id_nor_as_a_lane(tmp_path, row):
    files = {"part.csv": f"time,id,lane,plate\n2024-03-04T00:00:00Z,{row}\n2024-03-04T00:00:05Z,8,,\n"}
    masked, other = Campaign(campaign_of(tmp_path, "vehicles", files)).inputs().passages
    assert ("123456" in masked.id + masked.lane, other.id, other.lane) == (False, "8", "")
