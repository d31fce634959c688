"""The results of a replay that calibrated first: corrected figures, and the instruments as they were before."""

from dataclasses import dataclass
from typing import Any

from stream.checks.findings import Finding
from stream.record import Record
from tunnelwatch.calibration.rounds import Calibrated
from tunnelwatch.results.instruments import instruments_table
from tunnelwatch.results.tables import Findings, Results


@dataclass(frozen=True, eq=False, repr=False)
class CalibratedResults(Results):
    after_calibration: tuple[Finding, ...] = ()


@dataclass(frozen=True, kw_only=True)
class CalibratedFindings(Findings):
    """Its one record was computed with the calibrated site."""

    before: Record
    calibrated: Calibrated

    def _results(self, *, whole: bool) -> Results:
        results, site, found = super()._results(whole=whole), self.before.site.id, self.before.findings
        if not self.calibrated.corrected:
            return results
        earlier: dict[str, Any] = {
            "instruments": instruments_table(site, found),
            "findings": {site: found},
            "plots": {site: self.before.plots},
        }
        return CalibratedResults(**vars(results) | earlier, after_calibration=results.findings[site])
