"""Area times what the air gained on its way, for each of the outlet's minutes, or why that is not known."""

import numpy as np

from analytics.arrays import Floats
from analytics.flags import Flag, Flags, verdict
from analytics.hourly.segment import Flow, Levels
from analytics.transit.transport import INLET, Transport, applied, on_path, traced

_SPOILT_SHARE = 0.25  # of a minute's air


def fill_excess(
    levels: Levels, flow: Flow, no_flow: Flags, transport: Transport, start: int, area_m2: float, excess: Floats
) -> Flags:
    """For the stretch from minute `start` of the grid. The excess and its flags are by quantity and row."""
    rows, first_row = len(transport.flux), start + transport.first_row
    stop, flags, whole = first_row + rows, np.empty((len(levels.inlet), rows), np.uint8), np.empty(rows)
    for row in range(rows):
        whole[row] = traced(transport, row)
    path = _path_flags(flow, no_flow, transport, start, whole)
    for quantity in range(len(levels.inlet)):
        inlet, unknown = _bridged(levels.inlet[quantity, start:stop])
        fault = verdict(levels.inlet_flag[quantity, start:stop], stop - start)[1]
        for row in range(rows):
            minute = first_row + row
            flag = levels.outlet_flag[quantity, minute] or path[row]
            if fault and not flag and applied(transport, INLET, row, unknown) > _SPOILT_SHARE:
                flag = fault
            gain = levels.outlet[quantity, minute] - applied(transport, INLET, row, inlet) / whole[row]
            excess[quantity, row] = np.nan if flag else gain * levels.ugm3_per_unit[quantity, minute] * area_m2
            flags[quantity, row] = flag
    return flags


def _path_flags(flow: Flow, no_flow: Flags, transport: Transport, start: int, whole: Floats) -> Flags:
    minutes = transport.first_row + len(whole)
    unmeasured, backwards = no_flow[start : start + minutes], np.zeros(minutes, np.uint8)
    for minute in range(minutes):  # air that flowed back has passed a station twice
        if flow.not_forward[start + minute] == Flag.REVERSED_AIR.value:
            backwards[minute] = Flag.REVERSED_AIR.value
    path = np.zeros(len(whole), np.uint8)
    for row in range(len(path)):
        path[row] = Flag.STILL_AIR.value if whole[row] < 1 - _SPOILT_SHARE / 2 else 0
    for faults in (unmeasured, backwards):
        fault = verdict(faults, minutes)[1]
        if fault:
            for row in range(len(path)):
                path[row] = fault if on_path(transport, row, faults) > _SPOILT_SHARE else path[row]
    for row in range(len(path)):
        path[row] = flow.not_forward[start + transport.first_row + row] or path[row]
    return path


def _bridged(values: Floats) -> tuple[Floats, Floats]:
    """With straight lines over the gaps and level ones at the ends; and 1 for each minute of a gap."""
    bridged, unknown, last = np.empty(len(values)), np.zeros(len(values)), -1
    for at in range(len(values)):
        if np.isnan(values[at]):
            bridged[at], unknown[at] = values[last] if last >= 0 else np.nan, 1
            continue
        for gap in range(last + 1, at):
            bridged[gap] = values[at] - (0.0 if last < 0 else (values[at] - values[last]) * (at - gap) / (at - last))
        bridged[at], last = values[at], at
    return bridged, unknown
