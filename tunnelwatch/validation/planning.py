"""How narrow a campaign's intervals would be, by its length and its stations' spacing."""

from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
from msgspec.structs import replace

from analytics.resampling import HOUR_MS
from ingest.errors import InputError, suggest
from ingest.files.campaign import Campaign
from simulators.campaign import write_campaign
from simulators.scenario import Scenario
from stream import record

_LENGTHS_DAYS = (2, 4, 7, 14, 28, 56, 112, 224)


def intervals(
    scenario: Scenario, days: int, seed: int, quantity: str, on_done: Callable[[int, int], object]
) -> pd.DataFrame:
    """Half the 95 % interval by `transit`, in percent of the value, for the fleet and for the HDDVs."""
    with TemporaryDirectory(prefix="tunnelwatch-") as scratch:
        write_campaign(replace(scenario, organics=None), Path(scratch), days=days, seed=seed)
        campaign = Campaign(Path(scratch))
        spool, samples = campaign.spool(), campaign.samples()
    lengths, start_ms, rows = (
        [*(each for each in _LENGTHS_DAYS if each < days), days],
        int(scenario.start.timestamp() * 1000),
        [],
    )
    for length in lengths:
        part = spool.until(start_ms + 24 * length * HOUR_MS)
        totals = record.replay(campaign.site, part, samples, lambda done, total: None, None).totals
        if quantity not in (known := totals.summary["quantity"].unique()):
            raise InputError(f"--quantity: there is no '{quantity}'. {suggest(quantity, known)}")
        for segment in scenario.segments:
            found = (
                table[table[["segment", "quantity", "method"]].eq([segment, quantity, "transit"]).all(axis=1)]
                for table in (totals.summary, totals.classes[totals.classes["class"] == "hddv"])
            )
            start_m, end_m = scenario.segment_span_m(segment)
            rows.append(
                (
                    segment,
                    end_m - start_m,
                    length,
                    *((100 * (each["high"] / each["value"] - 1)).abs().max() for each in found),
                )
            )
        on_done(lengths.index(length) + 1, len(lengths))
    return pd.DataFrame(rows, columns=["segment", "length_m", "days", "fleet", "hddv"]).sort_values(
        ["length_m", "segment", "days"]
    )
