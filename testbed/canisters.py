"""Samples for the steady tunnel, made backwards from the emission factors that they should give."""

import re

import numpy as np
import pandas as pd

from testbed import steady
from testbed.servers import shared

BACKGROUND_UGM3 = 5.0
# From the Tianjin study's Table A5 (Song et al. 2018): evaporative and tailpipe, in mg/km.
PROFILES = pd.DataFrame(
    {
        "Ethylene": (0.99, 1.57),
        "Isopentane": (6.19, 0.62),
        "Ethane": (1.85, 0.07),
        "Toluene": (0.88, 2.42),
        "n-Butane": (1.71, 0.3),
        "n-Pentane": (1.93, 0.22),
        "MTBE": (1.43, 1.06),
        "Acetylene": (0.1, 0.59),
        "Propylene": (0.36, 0.67),
        "Benzene": (1.16, 0.78),
        "m/p-Xylene": (0.04, 1.39),
        "Isobutane": (0.51, 0.05),
        "2,2,4-Trimethylpentane": (0.07, 0.6),
        "Ethylbenzene": (0.08, 0.58),
    },
    ["evaporative", "tailpipe"],
)


def pairs(factors_mg_km, hours=1):
    """One pair of samples, in µg/m³, for each row of factors."""
    rise = pd.DataFrame(factors_mg_km).reset_index(drop=True) / steady.MG_KM_PER_UGM3
    start = steady.START + pd.to_timedelta(rise.index * hours, "h")
    ends = {"inlet": rise * 0 + BACKGROUND_UGM3, "outlet": rise + BACKGROUND_UGM3}
    return pd.concat(
        pd.concat(
            [pd.DataFrame({"station": name, "start": start, "end": start + pd.Timedelta(hours=hours)}), levels], axis=1
        )
        for name, levels in ((name, each.add_suffix(" (ug/m3)")) for name, each in ends.items())
    )


def two_sources(hours, seed=0):
    """Feeds and samples in which evaporation follows the temperature, and each hour's true strength of the two."""
    random, feeds = np.random.default_rng(seed), steady.tables(hours)
    temperature_c = 25 + 7 * np.sin(np.arange(hours) / 24 * 2 * np.pi)
    for station in ("inlet", "outlet"):
        feeds[station]["temperature_c"] = temperature_c.repeat(60)
    strengths = np.column_stack([np.exp(0.15 * (temperature_c - 25)), np.ones(hours)]) * random.lognormal(
        0, 0.5, (hours, 2)
    )
    factors = pd.DataFrame(strengths @ PROFILES.to_numpy(), columns=PROFILES.columns)
    return feeds | {"samples": pairs(factors * random.normal(1, 0.03, factors.shape))}, strengths


def pick(table, quantity, measure="mass", segment="whole", **where):
    for column, wanted in {"quantity": quantity, "measure": measure, "segment": segment, **where}.items():
        table = table[table[column] == wanted]
    assert len(table), f"no rows for {quantity} by {measure}"
    return table.reset_index(drop=True)


def paper_table(name, first, last):
    """The cells of a table in the Tianjin VOC paper, by the name that starts each row."""
    text = shared("papers/song2018-tianjin-voc-nox.txt").read_text()
    text = text[text.rindex(f"Table {name}:") :]
    lines = [line.split("\t") for line in text[text.index(f"\n{first}\t") :].splitlines()]
    rows = {}
    for cells in lines:
        if len(cells) > 4 and (number := re.match(r"[\d.]+(?= ?±)", cells[-1])):
            rows[cells[0]] = [re.split(" ?±", each)[0] for each in cells[1:-1]] + [number[0]]
            if cells[0] == last:
                return rows
    raise AssertionError(f"{last} is not in Table {name}")
