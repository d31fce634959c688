import pytest

from ingest.config.site import load_site
from ingest.errors import InputError
from testbed import steady

GOOD = steady.SITE.format(settings="", tables="")


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("area_m2", "area_m", ["key 'area_m'", "Did you mean 'area_m2'?"]),
        ("position_m = 600", "postion_m = 600", ["key 'stations.outlet.postion_m'", "'position_m'"]),
        ("[segments.whole]", "[segment.whole]", ["key 'segment'", "'segments'"]),
        ("50.0", "-50.0", ["key 'area_m2'", "above 0"]),
        ("50.0", "nan", ["key 'area_m2'", "cross-section"]),
        ("50.0", '"50 m2"', ["key 'area_m2'", "cross-section"]),
        ("50.0", "50,0", ["line 3", "decimal point"]),
        ('id = "steady"', "", ["key 'id'", "missing"]),
        ('"steady"', '"a/b"', ["key 'id'", "letters"]),
        ("Europe/Zurich", "zurich", ["key 'timezone'", "Europe/Zurich"]),
        ('to = "outlet"', 'to = "outlte"', ["key 'segments.whole.to'", "Did you mean 'outlet'?"]),
        ("position_m = 600", "position_m = 60", ["key 'segments.whole'", "does not lie beyond"]),
        ('to = "outlet"', 'to = "outlet"\ntracer = { pollutant = "nox" }', ["key 'segments.whole.tracer.ef_mg_km'"]),
        ("[stations.inlet]", "[stations.flow]", ["key 'stations.flow'", "Rename"]),
    ],
)
def test_a_wrong_site_file_is_named_with_its_key_and_the_mend(tmp_path, old, new, said):
    path = tmp_path / "site.toml"
    path.write_text(GOOD.replace(old, new))
    with pytest.raises(InputError) as caught:
        load_site(path)
    assert [words for words in [str(path), *said] if words not in str(caught.value)] == []


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_an_id_a_time_zone_and_a_station_are_enough(tmp_path, encoding):
    (tmp_path / "site.toml").write_text('id = "五经路"\r\ntimezone = "UTC"\r\n[stations.kerb]\r\n', encoding)
    site = load_site(tmp_path / "site.toml")
    assert (site.id, site.lone_stations) == ("五经路", ["kerb"])
