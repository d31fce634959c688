"""The headline figures of a site's samples, for the screen and the report."""

from collections.abc import Mapping

import pandas as pd

from tunnelwatch.results.cells import columns, rows
from tunnelwatch.screen import models

_TOTALS: dict[tuple[str, ...], str] = {
    ("voc", "mass"): "VOCs",
    ("voc", "ozone"): "Their ozone potential",
    ("voc", "propylene"): "As propylene",
    ("voc", "aerosol"): "Their aerosol potential",
    ("voc", "per_fuel"): "Per kg of fuel",
    ("ivoc", "mass"): "IVOCs",
    ("ivoc", "aerosol"): "Their aerosol potential",
    ("ivoc", "per_fuel"): "Per kg of fuel",
}
_RATIOS: dict[tuple[str, ...], str] = {
    ("toluene/benzene", "ppb/ppb"): "Toluene / benzene",
    ("voc/nox", "ppbC/ppb"): "VOC / NOx",
}
_SPECIES_SHOWN = 12


def headlines(tables: Mapping[str, pd.DataFrame]) -> list[models.Organics]:
    """One for each segment and station that has a total."""
    found = []
    for name in tables["organics"]["segment"].unique() if "organics" in tables else ():
        own = {key: table[table["segment"] == name] for key, table in tables.items()}
        overall, samples = own["organics"], own["samples"]
        totals = overall[(overall["kind"] == "total") & (overall["flag"] != "no_constant")]
        if totals.empty:
            continue
        main, species = totals.iloc[0], overall[(overall["measure"] == "mass") & overall["share"].notna()]
        series = samples[(samples["quantity"] == main["quantity"]) & (samples["measure"] == "mass")]
        largest = species[species["kind"] == "species"].nlargest(_SPECIES_SHOWN, "value")
        sources, ratios = own.get("organic_sources"), own.get("organic_ratios")
        found.append(
            models.Organics(
                segment=name,
                samples=main["samples"],
                until_ms=samples["end_ms"].max(),
                totals=_figures(totals, ["quantity", "measure"], _TOTALS),
                sources=[] if sources is None else _sources(sources),
                ratios=[] if ratios is None else _figures(_of_sums(ratios), ["ratio", "unit"], _RATIOS),
                species=_figures(largest, ["quantity"], {(each,): each for each in largest["quantity"]}),
                series=models.SampleSeries(
                    label=_TOTALS[main["quantity"], "mass"],
                    unit=_in_print(main["unit"]),
                    **columns(series[["start_ms", "end_ms", "value", "low", "high"]]),
                ),
            )
        )
    return found


def _sources(table: pd.DataFrame) -> list[models.NamedFigure]:
    totals = table[(table["quantity"] == "voc") & (table["measure"] == "mass")]
    ranges = zip(totals["share"], totals["rotation_low"], totals["rotation_high"], strict=True)
    totals = totals.assign(
        note=[f"{share:.0%}; {low:.0%} to {high:.0%} fit as well".replace("%", " %") for share, low, high in ranges]
    )
    return _figures(totals, ["source"], {(each,): each.capitalize() for each in totals["source"]})


def _of_sums(ratios: pd.DataFrame) -> pd.DataFrame:
    return ratios.assign(value=ratios["of_sums"], low=ratios["of_sums_low"], high=ratios["of_sums_high"])


def _figures(table: pd.DataFrame, keys: list[str], labels: Mapping[tuple[str, ...], str]) -> list[models.NamedFigure]:
    by_key = {tuple(row[key] for key in keys): row for row in rows(table)}
    return [
        models.NamedFigure.model_validate(by_key[key] | {"label": label, "unit": _in_print(by_key[key]["unit"])})
        for key, label in labels.items()
        if key in by_key
    ]


def _in_print(unit: str) -> str:
    return unit.replace("ug/m3", "µg/m³")
