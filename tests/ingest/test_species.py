import pandas as pd
import pytest

from ingest.vocabulary.species import built_in
from testbed.servers import shared


@pytest.mark.parametrize(
    ("written", "ours"),
    [
        ("224-Trimethylpentane", "2,2,4-trimethylpentane"),
        ("iso-octane", "2,2,4-trimethylpentane"),
        ("iso-pentane", "isopentane"),
        ("i-Pentane", "isopentane"),
        ("2-methylbutane", "isopentane"),
        ("Pentane", "n-pentane"),
        ("m+p-xylene", "m,p-xylene"),
        ("M/P-Xylene", "m,p-xylene"),
        ("间/对-二甲苯", "m,p-xylene"),
        ("Butane (iso)", "isobutane"),
        ("Xylene (m,p)", "m,p-xylene"),
        ("Butane, 2-methyl-", "isopentane"),
        ("Freon11(CFCl3)", "CFC-11"),
        ("Ethene", "ethylene"),
        ("(Z)-2-butene", "cis-2-butene"),
        ("甲苯", "toluene"),
        ("108-88-3", "toluene"),
        ("methyl tert-butyl ether", "MTBE"),
    ],
)
def test_names_match_as_laboratories_write_them(written, ours):
    assert built_in().find(written).name == ours


def test_a_near_miss_is_not_taken_for_its_neighbour():
    assert not any(map(built_in().find, ("2,2,3-trimethylpentane", "Toluene (d8)", "Benzene (MDL)")))
    assert "2,2,4-trimethylpentane" in built_in().nearest("2,2,3-trimethylpentane")


def test_no_name_means_two_species_and_every_cas_number_passes_its_check_digit():
    for each in built_in().species:
        assert {built_in().find(name).name for name in (each.name, each.cas, *each.synonyms) if name} == {each.name}
        if each.cas:
            *digits, check = map(int, each.cas.replace("-", ""))
            assert sum(place * digit for place, digit in enumerate(reversed(digits), 1)) % 10 == check, each.name
    assert all(built_in().find(f"B{carbons}").group == "ivoc" for carbons in range(12, 23))


def test_molar_masses_and_reactivities_agree_with_foqat():
    theirs = pd.read_csv(shared("tables/species/foqat_species.csv")).drop_duplicates("CAS").set_index("CAS")
    common = [each for each in built_in().species if each.cas in theirs.index and pd.notna(theirs["New"][each.cas])]
    assert len(common) > 90
    for each in common:
        assert (each.molar_mass, each.mir) == pytest.approx(tuple(theirs.loc[each.cas, ["MWt", "New"]]), rel=0.005)
