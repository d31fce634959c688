"""The commands for organics: `species`, `add-samples` and the summary of `pmf`."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

from rich.console import Console

from ingest.config.samples import SampleFiles
from ingest.config.site import load_site
from ingest.errors import InputError
from ingest.files.remarks import Remarks, asking_under
from ingest.files.samples import read_samples
from ingest.records import Sample
from ingest.vocabulary.species import built_in
from stream.store.samples import replace_samples
from tunnelwatch.cli.terminal import plain_table
from tunnelwatch.cli.upkeep import store_of

if TYPE_CHECKING:
    from tunnelwatch.results.factorisation import Factorisation


def show_species(names: list[str]) -> None:
    found = {name: built_in().find(name) for name in names}
    table = plain_table("Species", ["CAS", "Formula", "Group", "g/mol", "MIR", "kOH"])
    for each in filter(None, found.values() if names else built_in().species):
        molar_mass, mir, koh = (
            "" if math.isnan(number) else f"{number:.5g}" for number in (each.molar_mass, each.mir, each.koh)
        )
        table.add_row(each.name, each.cas, each.formula, each.group, molar_mass, mir, koh + "*" * each.koh_estimated)
    if table.rows:
        Console(markup=False).print(
            table, "MIR is g of ozone per g. kOH is in 1e-12 cm³/s; * is estimated from the structure."
        )
    if unknown := [built_in().unknown(name) for name, each in found.items() if not each]:
        raise InputError(" ".join(unknown))


def add_samples(site_file: Path, files: list[Path], data: Path) -> None:
    site, remarks = load_site(site_file), Remarks()
    with asking_under(f"[[samples.files]] in {site_file}"):
        rows = read_samples(site, next(iter(site.samples.files), SampleFiles()), files, remarks)
    with store_of(site, site_file, data) as (db, _):
        replaced = replace_samples(db, site, [Sample(*each) for each in rows.itertuples(index=False)])
    catalogue = site.catalogue
    for note in (*remarks, *(catalogue.unknown(name) for name in rows["name"].unique() if not catalogue.find(name))):
        print(f"Note: {note}")
    print(
        f"{site.id}: stored {rows['station'].isin(list(site.stations)).sum():,} values, {replaced:,} of them in "
        "place of earlier ones."
    )


def show_factorisation(found: "Factorisation", files: list[Path]) -> None:
    console = Console(markup=False, highlight=False)
    table = plain_table("Factor", ["Share", "Holds the most of"])
    held = found.profiles / found.profiles.sum()
    for name, profile in found.profiles.iterrows():
        tracers = ", ".join(f"{species} {share:.0%}" for species, share in held.loc[[name]].iloc[0].nlargest(3).items())
        table.add_row(str(name), f"{profile.sum() / found.profiles.to_numpy().sum():.0%}", tracers)
    fit = found.fit
    console.print(
        table, f"Q(true) {fit['q_true']:,.0f}; Q(robust) {fit['q_robust']:,.0f}; Q(expected) {fit['q_expected']}."
    )
    console.print(f"{fit['starts_near_best']} of {fit['starts']} starts came within 0.1 % of the best.")
    for note in found.notes:
        console.print(f"Note: {note}", style="yellow", soft_wrap=True)
    console.print(f"Wrote {len(files)} files to {files[0].parent}.", soft_wrap=True)
