"""Checking a period's instruments against the traffic. Each check takes what it finds out of the data for the next."""

from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from analytics.calibration.flow import FlowFit
from analytics.estimators.intervals import Estimate
from analytics.resampling import HOUR_MS
from ingest.config.site import Site
from ingest.fields import FLOW, TRAFFIC, VEHICLE
from ingest.records import Inputs
from stream.checks.airflow import airflow_findings, airflow_plot, fit_airflow
from stream.checks.analysers import Analysers
from stream.checks.comparing import compare_stations
from stream.checks.doubles import doubled_findings
from stream.checks.findings import Effect, Finding, Inspection
from stream.checks.reporting import Reporter, effects_on
from stream.checks.times import Times
from stream.checks.tube import Tube
from stream.engine import grid_of
from stream.threads import one_thread

MIN_DAYS = 3
_RETIME_BEYOND = 0.04  # a gain this far from 1 has moved the trails' ends enough to mislead the search for delays
_QUEUES_THAT_MATTER = 0.04  # of the vehicles


def inspect(site: Site, inputs: Inputs, first_hour: int, end_hour: int, holds_from_hour: int) -> Inspection:
    """The checks on the inputs from `first_hour` up to `end_hour`. What they find holds from `holds_from_hour` on."""
    inputs = inputs.between(first_hour * HOUR_MS, end_hour * HOUR_MS)
    reporter = Reporter(site, holds_from_hour * HOUR_MS, end_hour * HOUR_MS)
    found = _against_traffic(site, inputs, first_hour, end_hour, reporter)
    return replace(found, findings=(*found.findings, *doubled_findings(inputs, reporter)))


def _against_traffic(site: Site, inputs: Inputs, first_hour: int, end_hour: int, reporter: Reporter) -> Inspection:
    has_traffic = len(inputs.passages) or (TRAFFIC, "count") in inputs.series or inputs.counter_since_ms is not None
    if not (any(map(site.length_m, site.segments.values())) and (FLOW, "velocity_ms") in inputs.series and has_traffic):
        return Inspection()
    if end_hour - first_hour < 24 * MIN_DAYS - 1:
        return Inspection(
            (reporter.unknown(FLOW, "velocity_ms", "flow_gain", f"The checks take {MIN_DAYS} whole days."),)
        )
    with one_thread():
        return _inspect(Tube(site, grid_of(site, inputs, first_hour, end_hour - 1)), reporter)


def _inspect(tube: Tube, reporter: Reporter) -> Inspection:
    times, fit = Times(tube), fit_airflow(tube)
    if fit:
        _take_out(tube, fit)
        if abs(fit.gain.value - 1) > _RETIME_BEYOND:
            times.refine()
            if again := fit_airflow(tube):
                gain = Estimate(*(tube.flow_gain * each for each in vars(again.gain).values()))
                fit = again._replace(gain=gain, misfit=fit.misfit)
                _take_out(tube, fit)
    comparisons = compare_stations(tube)
    analysers = Analysers(tube, comparisons, reporter)
    findings = (
        *airflow_findings(tube, fit, reporter),
        *times.findings(reporter),
        *analysers.findings(),
        *_on_queues(tube, comparisons.queueing_share, reporter),
    )
    plots = (*([airflow_plot(fit)] if fit else []), *analysers.plots(), *times.plots())
    return Inspection(findings, plots, tuple(analysers.false_rises()))


def _take_out(tube: Tube, fit: FlowFit) -> None:
    tube.flow_gain = fit.gain.value
    if not np.isnan(fit.dispersion_m.value):
        tube.dispersion_m = fit.dispersion_m.value


def _on_queues(tube: Tube, share: float, reporter: Reporter) -> Iterator[Finding]:
    """With no speed, the cars' factor comes out too high by about twice the share of vehicles that queue."""
    if np.isnan(share):
        return
    effects = list[Effect]()
    for name, segment in tube.site.segments.items():
        pollutants = tube.grid.air.pollutants(segment.start, segment.end)
        effects += effects_on(name, pollutants, dict.fromkeys(pollutants, (0, 0, 2 * share)), signed=False)
    yield reporter.finding(
        VEHICLE if len(tube.grid.traffic.seen_at) else TRAFFIC,
        "speed_kmh",
        "queues",
        Estimate(100 * share, 50 * share, min(200 * share, 100)),
        "%",
        is_fault=share > _QUEUES_THAT_MATTER,
        remark="It is the share of vehicles in hours whose CO₂ shows a queue. No feed gives a speed to allow for that.",
        effects=effects,
    )
