"""A place's figures: for each sample, over all samples, and against temperature."""

import numpy as np
import pandas as pd

from analytics.arrays import Floats, divide, mean_of_present
from analytics.estimators.lines import MIN_POINTS, least_squares
from analytics.flags import Flag, Flags, verdicts
from analytics.organics import weighted_sums
from ingest.config.site import Site
from ingest.vocabulary.species import VOC_GROUPS
from stream.organics.sums import Sums

PER_FUEL, PER_FUEL_UNIT = "per_fuel", "mg/kg"
_LABELS = np.array([flag.label for flag in Flag])
_SMALLEST_FUEL_UGM3 = 2500  # about 5 ppm of CO2


def by_sample(site: Site, sums: Sums) -> pd.DataFrame:
    """Species by mass, and groups and totals by every measure. One sample's errors are taken to move together."""
    place, flags = sums.place, sums.flags()
    value = np.where(flags == Flag.OK, sums.factors(), np.nan)
    analytical = 1.96 * np.nan_to_num(place.sigma * (place.air / place.vehicles)[:, None]) @ abs(sums.weights)
    half_width = np.hypot(analytical, value * place.relative_doubts(site)[:, None])
    kept = ((sums.labels["kind"] != "species") | (sums.labels["measure"] == "mass")).to_numpy() & sums.known.any(axis=0)
    rows, columns = (each.ravel() for each in np.meshgrid(np.arange(len(value)), np.flatnonzero(kept), indexing="ij"))
    table = sums.labels.iloc[columns].reset_index(drop=True)
    table = table.assign(
        start_ms=place.spans[rows, 0],
        end_ms=place.spans[rows, 1],
        **_interval(value[rows, columns], half_width[rows, columns]),
        flag=_LABELS[flags[rows, columns]],
        vehicles=place.vehicles[rows] if place.is_segment else np.nan,
        temperature_c=place.column("temperature_c")[rows],
    )
    return table[(table["kind"] != "species") | (table["flag"] != Flag.NO_DATA.label)]


def overall(site: Site, sums: Sums) -> pd.DataFrame:
    place, flags, factors = sums.place, sums.flags(), sums.factors()
    value, half_width, samples = _estimate(sums, place.amounts, place.vehicles)
    # With gaps in every sample there is still a total, since each species goes by its own samples.
    valued = np.isin(flags, [Flag.OK, Flag.INCOMPLETE]).any(axis=0) & (samples > 0) & sums.known.any(axis=0)
    flag: Flags = np.where(valued, np.uint8(Flag.OK), verdicts(flags.T, len(flags)))
    value = np.where(valued, value, np.nan)
    table = sums.labels.assign(
        **_interval(value, np.hypot(half_width, value * place.relative_doubt(site))),
        flag=_LABELS[flag],
        samples=samples,
        mean=np.where(valued, mean_of_present(factors, axis=0), np.nan),
        sd=np.where(valued, pd.DataFrame(factors).std().to_numpy(), np.nan),
        coverage=sums.coverage,
    )
    table["share"] = _shares(sums, table)
    return pd.concat([table, _per_fuel(site, sums, table)], ignore_index=True) if place.is_segment else table


def against_temperature(sums: Sums) -> pd.DataFrame:
    temperature_c, factors, flags = sums.place.column("temperature_c"), sums.factors(), sums.flags()
    rows = []
    for column in np.flatnonzero((sums.labels["measure"] == "mass") & (flags == Flag.OK).any(axis=0)):
        line = least_squares(temperature_c, factors[:, column])
        flag = (
            Flag.TOO_FEW_SAMPLES
            if line.points < MIN_POINTS
            else Flag.UNCORRELATED
            if np.isnan(line.correlation)
            else Flag.OK
        )
        slope = vars(line.slope).values() if flag == Flag.OK else [np.nan] * 3
        label = sums.labels.iloc[column]
        rows.append(
            (
                label["quantity"],
                label["kind"],
                *slope,
                f"{label['unit']} per K",
                flag.label,
                line.correlation,
                line.points,
            )
        )
    return pd.DataFrame(
        rows, columns=["quantity", "kind", "value", "low", "high", "unit", "flag", "correlation", "samples"]
    )


def _estimate(sums: Sums, amounts: Floats, divisor: Floats) -> tuple[Floats, Floats, np.ndarray]:
    """A sum whose constants are all 0 is 0, from the samples that have its species."""
    value, half_width, _ = weighted_sums(amounts, divisor, sums.place.day, sums.weights)
    samples = (~np.isnan(amounts + divisor[:, None]) @ sums.known).sum(axis=0)
    nil = (samples > 0) & ~sums.weights.any(axis=0)
    return np.where(nil, 0, value), np.where(nil, 0, half_width), samples


def _interval(value: Floats, half_width: Floats) -> dict[str, Floats]:
    return {"value": value, "low": value - half_width, "high": value + half_width}


def _shares(sums: Sums, table: pd.DataFrame) -> Floats:
    """Of the total that it is part of, by the same measure: the profile."""
    totals = table[table["kind"] == "total"].set_index(["quantity", "measure"])["value"]
    total = np.select([table["group"].isin(VOC_GROUPS), table["group"] == "ivoc"], ["voc", "ivoc"], "")
    whole = totals.reindex(pd.MultiIndex.from_arrays([total, table["measure"]])).to_numpy()
    return np.where(sums.counted @ sums.members & (whole > 0), divide(table["value"].to_numpy(), whole), np.nan)


def _per_fuel(site: Site, sums: Sums, table: pd.DataFrame) -> pd.DataFrame:
    """By the carbon balance where CO2 is measured, or else by the fuel that the site says its vehicles burn."""
    fuel_ugm3, by_mass = sums.place.column("fuel"), (table["measure"] == "mass").to_numpy()
    rows = table.assign(measure=PER_FUEL, unit=PER_FUEL_UNIT, mean=np.nan, sd=np.nan)
    if np.nan_to_num(mean_of_present(fuel_ugm3)) > _SMALLEST_FUEL_UGM3:
        value, half_width, samples = _estimate(sums, sums.place.ugm3, fuel_ugm3 / 1e6)
        valued = (samples > 0) & (table["flag"] != Flag.NOT_DETECTED.label)
        flag = np.where(valued, Flag.OK.label, table["flag"].replace(Flag.OK.label, Flag.NO_DATA.label))
        return rows.assign(**_interval(np.where(valued, value, np.nan), half_width), flag=flag, samples=samples)[
            by_mass
        ]
    if not site.samples.fuel_g_km:
        return rows[:0]
    return rows.assign(**{name: table[name] * 1000 / site.samples.fuel_g_km for name in ("value", "low", "high")})[
        by_mass
    ]
