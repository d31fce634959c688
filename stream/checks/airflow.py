"""The flowmeter's gain, and the dispersion."""

from collections.abc import Iterator

import numpy as np

from analytics.calibration.flow import SEARCHED_GAINS, FlowFit, fit_flow
from analytics.calibration.stretch import Stretch, counted
from ingest.config.instruments import Correction, StatedUncertainty
from ingest.fields import FLOW, analyser_of
from stream.checks.findings import Effect, Finding, Plot
from stream.checks.reporting import Reporter, effects_on, is_beyond_doubt
from stream.checks.tube import Pair, Tube

_FIELD = "velocity_ms"
_TRACERS = ("co2", "nox", "pn", "co", "pm25", "pm10")
_MOST_TRACERS, _LONGEST_READING_MINUTES = 3, 1.5
_UNKNOWN_TRUCKS_DOUBT = 0.12  # of the gain: the plumes of trucks that no feed names bias the fit


def fit_airflow(tube: Tube) -> FlowFit | None:
    """The gain is against the air speed that the tube has now."""
    by_pair: dict[Pair, list[str]] = {}
    for quantity in _TRACERS:
        for pair in tube.pairs(quantity):
            if len(tracers := by_pair.setdefault(pair, [])) < _MOST_TRACERS and all(
                _is_sharp(tube, each, quantity) for each in pair
            ):
                tracers.append(quantity)
    # A trail ends when the air from the portal arrives, which the pair furthest upwind shows best. Further on, what the
    # inlet carries takes the place of what the trail loses.
    pairs = sorted((pair for pair, tracers in by_pair.items() if tracers), key=lambda each: tube.positions[each.first])
    upwind = [(pairs[0 if sign > 0 else -1], sign) for sign in tube.signs() if pairs]
    stretches = [_stretch(tube, pair, sign, by_pair[pair]) for pair, sign in upwind]
    doubt = _UNKNOWN_TRUCKS_DOUBT * float(np.mean(~tube.knows_trucks & ~np.isnan(tube.count())))
    return fit_flow(stretches, tube.dispersion_m, doubt) if stretches else None


def _is_sharp(tube: Tube, station: str, quantity: str) -> bool:
    analyser = station, analyser_of(quantity)
    smoothed = tube.smoothing.get(analyser) or tube.declared_smoothing(*analyser)
    is_timed = analyser in tube.smoothing or not tube.smoothing
    return is_timed and not smoothed and tube.reading_minutes(station, quantity) <= _LONGEST_READING_MINUTES


def _stretch(tube: Tube, pair: Pair, sign: int, tracers: list[str]) -> Stretch:
    """Queues are left out, since vehicles emit more in them and their times are less sure."""
    flow, ends = tube.flow(sign), pair.ends(sign)
    flow = flow._replace(vehicles_flag=flow.vehicles_flag | tube.queueing())
    vehicles = tube.vehicles(*(tube.positions[each] for each in ends))
    counts = counted(flow, tube.length_m(pair), vehicles, np.array([tube.trucks, tube.others]))
    inlet, outlet = (np.array([tube.conserved(station, each) for each in tracers]) for station in ends)
    return Stretch(flow, tube.length_m(pair), *counts, inlet, outlet)


def airflow_findings(tube: Tube, fit: FlowFit | None, reporter: Reporter) -> Iterator[Finding]:
    """`fit` is against the flowmeter's readings."""
    if not fit:
        why = "The ends of the vehicles' trails do not show. That takes readings and counts of a minute or less."
        yield reporter.unknown(FLOW, _FIELD, "flow_gain", why)
        return
    gain, site, effects = fit.gain, tube.site, list[Effect]()
    for name, segment in site.segments.items():
        pollutants = tube.grid.air.pollutants(segment.start, segment.end)
        effects += effects_on(name, pollutants, dict.fromkeys(pollutants, (gain.value - 1,) * 3), signed=True)
    is_fault, percent = is_beyond_doubt(gain, 1), float(100 * (gain.high / gain.value - 1))
    correction = Correction(
        field=_FIELD,
        gain=1 / gain.value if is_fault else 1,
        uncertainty=StatedUncertainty(percent=min(percent, 100)),
        **reporter.period,
    )
    remark = "It is by how long the vehicles' trails last, and takes the stations' positions to be right."
    yield reporter.finding(
        FLOW,
        _FIELD,
        "flow_gain",
        gain,
        "1",
        is_fault=is_fault,
        remark=remark,
        effects=effects,
        corrections=(correction,),
    )
    # The intervals allow for a dispersion that is wrong by more than itself, so it has no effect to doubt.
    remark = f"It is D / v in slow air, by how gradually the trails end. The site file has {site.dispersion_m:g} m."
    if np.isnan(fit.dispersion_m.value):
        remark = "The air crosses too quickly for minute means to show it, or emissions change along the way."
    is_other = is_beyond_doubt(fit.dispersion_m, site.dispersion_m)
    yield reporter.finding(FLOW, "", "dispersion", fit.dispersion_m, "m", is_fault=is_other, remark=remark)


def airflow_plot(fit: FlowFit) -> Plot:
    known = ~np.isnan(fit.misfit)
    return Plot(
        feed=FLOW,
        field=_FIELD,
        check="flow_gain",
        title="How well the vehicles' trails fit, for each gain of the flowmeter",
        x_label="The flowmeter's reading over the truth",
        y_label="Misfit, over the least",
        x=SEARCHED_GAINS[known].round(3).tolist(),
        measured=fit.misfit[known].round(3).tolist(),
        curves={},
    )
