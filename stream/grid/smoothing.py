"""The running means that the site file says its analysers give."""

import numpy as np

from analytics.arrays import Floats, Ints
from ingest.config.site import Site
from ingest.fields import analyser_of, concentration
from stream.grid.screening import within


def smoothing_minutes(site: Site, station: str, quantity: str, time_ms: Ints) -> Floats:
    """At each time: the minutes over which the station's analyser of a quantity smooths, or 0."""
    found = np.zeros(len(time_ms))
    for each in site.stations[station].corrections:
        if each.smoothing_s and (field := concentration(each.field)) and analyser_of(field[0]) == analyser_of(quantity):
            found = np.maximum(found, within(each, site.zone, time_ms) * each.smoothing_s / 60)
    return found
