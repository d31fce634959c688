import pytest

from ingest.errors import InputError
from ingest.kinds import Kind
from testbed import steady
from tunnelwatch.live.sites import load_sites


def kinds(folder, content, plates, tables=""):
    steady.write(folder, {}, tables=tables)
    (folder / "registry.csv").write_bytes(content)
    ((_, registry),) = load_sites([folder / "site.toml"])
    return [Kind.decode(registry.identify(plate, Kind()))[:2] for plate in plates]


def test_chinese_words_and_vehicle_types(tmp_path):
    table = "号牌号码,燃料种类,车辆类型\n津A·12345,柴油,重型半挂牵引车\n"
    table += "津B00001,汽油,小型轿车\n津C00002,液化天然气,大型普通客车\n"
    assert kinds(tmp_path, table.encode("gbk"), ["津Ａ12345", "津B00001", "津C00002"]) == [
        ("diesel", "heavy"),
        ("gasoline", "light"),
        ("lng", "heavy"),
    ]


@pytest.mark.parametrize(("heading", "per_kg"), [("Gross weight (kg)", 1), ("GVW [t]", 0.001)])
def test_english_words_and_gross_weights(tmp_path, heading, per_kg):
    rows = zip("ABCD", ("PETROL", "Heavy Oil", "ELECTRICITY", "Diesel"), (3500, 12_000, 11_990, 0), strict=True)
    table = f"VRM;Fuel Type;{heading}\n" + "".join(f"{plate};{fuel};{kg * per_kg:g}\n" for plate, fuel, kg in rows)
    assert kinds(tmp_path, table.encode(), "ABCD") == [
        ("gasoline", "light"),
        ("diesel", "heavy"),
        ("electric", "medium"),
        ("diesel", ""),
    ]


def test_a_word_with_two_meanings_is_asked_about_and_the_site_can_say(tmp_path):
    table = b"Kennzeichen,fuel,weight class\nA,Gas,LGV\n"
    layout = '[registry_file]\nfields.plate = "Kennzeichen"\n'
    with pytest.raises(InputError, match=r"line 2.*\[words.fuel\]"):
        kinds(tmp_path, table, "A", layout)
    words = '[words]\nfuel.gas = "cng"\nweight_class.LGV = "heavy"\n'
    assert kinds(tmp_path, table, "A", layout + words) == [("cng", "heavy")]


def test_no_vehicle_is_taken_for_units_or_a_footer(tmp_path):
    table = b"plate,fuel,weight_class,make\nAB12CDE,diesel,light,MB\nTOTAL,diesel,heavy,Volvo\n"
    assert kinds(tmp_path, table, ["AB12CDE", "TOTAL"]) == [("diesel", "light"), ("diesel", "heavy")]
