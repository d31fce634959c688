"""How often the camera logs a vehicle twice. Such reads are always merged, so this moves no result."""

from collections.abc import Iterator

import numpy as np
from scipy.special import betaincinv

from analytics.estimators.intervals import Estimate
from ingest.doubles import DOUBLE_WITHIN_MS
from ingest.fields import VEHICLE
from ingest.records import NO_MARK, Inputs
from stream.checks.findings import Finding
from stream.checks.reporting import Reporter

_WORTH_TELLING_PERCENT = 0.1


def doubled_findings(inputs: Inputs, reporter: Reporter) -> Iterator[Finding]:
    """The share of the vehicles with a read plate that were logged again, with Clopper and Pearson's interval."""
    if not len(passages := inputs.passages):
        return
    if not (read := int(np.count_nonzero(passages.mark != NO_MARK))):
        yield reporter.unknown(VEHICLE, "", "doubled", "No vehicle has a plate by which to match its reads.")
        return
    doubled = int(np.count_nonzero(passages.doubled))
    low = float(betaincinv(doubled, read - doubled + 1, 0.025)) if doubled else 0.0
    high = float(betaincinv(doubled + 1, read - doubled, 0.975)) if doubled < read else 1.0
    yield reporter.finding(
        VEHICLE,
        "",
        "doubled",
        Estimate(100 * doubled / read, 100 * low, 100 * high),
        "%",
        is_fault=100 * low > _WORTH_TELLING_PERCENT,
        remark=f"Of {read:,} vehicles with a read plate, {doubled:,} were logged again within "
        f"{DOUBLE_WITHIN_MS // 1000} s. Each counts once.",
    )
