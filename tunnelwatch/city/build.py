"""An inventory, from its plan or from tables."""

import json
import os
import shutil
from dataclasses import dataclass
from pathlib import Path

import msgspec
import numpy as np
import pandas as pd

from analytics.city.accounts import bounds
from ingest.config.plan import Plan
from ingest.config.settings import SettingError, read_settings, settings_from
from ingest.config.sources import Files
from ingest.errors import InputError, writing_to
from ingest.files.remarks import Remarks, asking_under
from ingest.files.untimed import Given
from tunnelwatch.city.accounts import accounts
from tunnelwatch.city.comparison import compare
from tunnelwatch.city.factors import FLEET, RESULT_TABLES, Factors, read_factors
from tunnelwatch.city.fleet import ACTIVITY, NO_YEAR, read_fleet
from tunnelwatch.city.outlook import future_fleets, outlook
from tunnelwatch.city.report import report_html
from tunnelwatch.city.studies import among_studies
from tunnelwatch.city.tables import InventoryTables
from tunnelwatch.results.files import write_tables
from tunnelwatch.results.tables import Results

Table = str | os.PathLike[str] | pd.DataFrame
EXAMPLES = {each.name: each / "plan.toml" for each in sorted((Path(__file__).parent / "examples").iterdir())}


@dataclass(frozen=True, eq=False)
class Inventory(InventoryTables):
    """Each table has the name of its file, and is empty if the plan does not ask for it."""

    def write(self, folder: str | os.PathLike[str]) -> list[Path]:
        """Write the tables as CSV, the notes, and inventory.html. Returns the files."""
        tables = {name: each for name, each in vars(self).items() if isinstance(each, pd.DataFrame)}
        notes = "".join(f"{each}\n" for each in self.notes)
        return write_tables(Path(folder), tables, {"inventory_notes.txt": notes, "inventory.html": report_html(self)})


def inventory(
    plan: str | os.PathLike[str] | None = None,
    *,
    factors: Results | Table | None = None,
    fleet: Table | None = None,
    **settings: object,
) -> Inventory:
    """`plan` is a TOML file or an example's name. The other arguments take the place of its keys.

    Raises InputError, naming the place and the mend, for a wrong table or setting.
    """
    path = None if plan is None else Path(plan) if Path(plan).is_file() else EXAMPLES.get(str(plan), Path(plan))
    folder, chosen = (path.parent, read_settings(path, Plan)) if path else (Path(), Plan())
    try:
        given = settings_from(json.loads(json.dumps(settings, default=_as_plain)), Plan)
    except SettingError as error:
        raise InputError(str(error)) from None
    chosen = msgspec.structs.replace(chosen, **{key: getattr(given, key) for key in settings})
    with asking_under("the table's own heading in the plan, such as [fleet], beside its path"):
        tables = _factor_tables(
            factors if isinstance(factors, Results) else _given(factors, chosen.factors, "factors"), folder
        )
        return _build(chosen, folder, tables, _given(fleet, chosen.fleet, "fleet"))


def copy_example(name: str, out: Path) -> None:
    """Copy an example's inputs, as a start for one's own. An earlier copy may have been edited, and stays."""
    with writing_to(out, "--out"):
        if not (out / name).exists():
            shutil.copytree(EXAMPLES[name].parent, out / name, copy_function=shutil.copyfile)


def _as_plain(value: object) -> object:
    return value.item() if isinstance(value, np.generic) else str(value)


def _given(table: Table | None, planned: Files | None, name: str) -> Given:
    if isinstance(table, pd.DataFrame):
        return table
    if table is None and planned is None:
        raise InputError(
            f"No {name} table is named. Give --{name}, a plan, or one of the examples: {', '.join(EXAMPLES)}."
        )
    return msgspec.structs.replace(planned or Files(), **({"path": (str(Path(table).absolute()),)} if table else {}))


def _factor_tables(given: Results | Given, folder: Path) -> dict[str, Given]:
    names = (*RESULT_TABLES, "mix")
    if isinstance(given, Results):
        return {name: table for name in names if (table := getattr(given, name)) is not None}
    if isinstance(given, pd.DataFrame):
        return {"classes" if "emission_share" in given else "factors": given}
    if len(given.path) != 1 or not (results := folder / given.path[0]).is_dir():
        return {"factors": given}
    if not (results / "classes.csv").is_file():
        raise InputError(f"{results}: there is no classes.csv here. Name the --out folder of a replay, or a table.")
    return {name: Files(path=(str(path.absolute()),)) for name in names if (path := results / f"{name}.csv").is_file()}


def _build(plan: Plan, folder: Path, tables: dict[str, Given], given_fleet: Given) -> Inventory:
    remarks, notes, mix = Remarks(), list[str](), tables.pop("mix", None)
    factors = read_factors(tables, folder, plan, remarks, notes)
    usable = pd.concat([factors.classes, factors.fleet.assign(split=FLEET)])
    fleet = read_fleet(given_fleet, folder, plan, usable, remarks)
    emissions, totals = accounts(usable, fleet, plan)
    if totals.empty:
        raise InputError(
            "The factors and the fleet do not meet: factors per km need distances, and those per kg need fuel_t."
        )
    fleets, forecast, checks = future_fleets(fleet, plan.forecast, notes)
    official, kinds = pd.DataFrame(), pd.DataFrame()
    if plan.official:
        if (mix := plan.official.mix or mix) is None:
            raise InputError(
                "official.mix: it is missing. Name a table of the tunnel's vehicles, such as a replay's mix.csv."
            )
        official, kinds = compare(factors, plan.official, mix, folder, remarks, notes)
    ahead = outlook(usable, fleets, plan) if plan.forecast or plan.scenarios else pd.DataFrame()
    year = plan.measured_year or int(fleet["year"].max()) or None
    studies, trends = among_studies(factors.fleet, factors.source or plan.name, year)
    return Inventory(
        emissions=_published(emissions),
        totals=_published(totals),
        outlook=_published(ahead),
        forecast=_published(forecast),
        forecast_checks=checks,
        official=_published(official),
        official_kinds=kinds,
        studies=_published(studies),
        study_trends=trends,
        notes=tuple(dict.fromkeys([*_cautions(factors, fleet, emissions, plan), *remarks, *notes])),
        plan=plan,
    )


def _cautions(factors: Factors, fleet: pd.DataFrame, emissions: pd.DataFrame, plan: Plan) -> list[str]:
    used = factors.classes[factors.classes["split"].isin(fleet["split"]) & (factors.classes["value"] > 0)]
    notes = [f"The factors are from {factors.source}."] * bool(factors.source)
    notes.append("A tunnel's factors hold for warm engines at its own speed and slope; a city's roads differ.")
    if not plan.activity_percent:
        notes.append("The intervals take the fleet's distance and fuel to be exact: set activity_percent.")
    if len(bare := used[used["half_width"].isna()]):
        notes.append(
            f"Factors of {', '.join(bare['class'].unique())} have no interval, so their splits have none, "
            "and the mean goes by the others."
        )
    if (
        used["half_width"].notna() & used["correlation"].isna() & used.duplicated(["split", "quantity", "basis"])
    ).any():
        notes.append("Where no correlation is given, the classes' errors are taken to be independent.")
    for name, own in emissions[emissions["value"].isna()].groupby("class"):
        notes.append(f"'{name}' has no factor for {', '.join(own['quantity'].unique())}, so its split gives no total.")
    if {"voc", "nox_mass_sum"} <= (quantities := set(emissions["quantity"])) and "nox" not in quantities:
        notes.append("VOC/NOx takes NOx as NO₂: add 'nox', or both 'no' and 'no2'.")
    for basis, column in ACTIVITY.items():
        if fleet[column].notna().any() and basis not in set(emissions["basis"]):
            notes.append(f"The fleet's {column} is not used, since its classes have no factor by {basis}.")
        sums = fleet.groupby(["year", "split"])[column].sum(min_count=1).groupby("year")
        if (sums.max() > 1.02 * sums.min()).any():
            notes.append(f"The splits should each divide the same fleet, but their sums of {column} differ.")
    return notes


def _published(table: pd.DataFrame) -> pd.DataFrame:
    """The table as users get it: with bounds in place of half-widths, and an empty year where none is known."""
    table = table.copy()
    for centre, margin, prefix in (("value", "half_width", ""), ("share", "share_half_width", "share_")):
        if margin in table:
            place, half_width = list(table.columns).index(margin), table.pop(margin)
            low, high = bounds(table[centre].to_numpy(float), half_width.to_numpy(float), 1 if prefix else np.inf)
            table.insert(place, f"{prefix}high", high)
            table.insert(place, f"{prefix}low", low)
    return table.assign(year=table["year"].astype("Int64").mask(table["year"] == NO_YEAR)) if "year" in table else table
