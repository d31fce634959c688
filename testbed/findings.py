"""Made-up findings, for testing what carries them."""

from contextlib import contextmanager
from unittest.mock import patch

from analytics.resampling import HOUR_MS
from stream.checks.findings import Effect, Finding, Inspection

CORRECTED_FLOW = '\n[[flow.corrections]]\nfield = "velocity_ms"\ngain = 0.85\n'


def finding(first_hour, end_hour, **changes):
    """A flowmeter that reads 18 % high, unless it is changed."""
    effects = tuple(Effect("whole", quantity, 0.18, 0.18, 0.18) for quantity in ("nox", "pm25"))
    usual = {"feed": "flow", "field": "velocity_ms", "check": "flow_gain", "value": 1.18, "low": 1.16, "high": 1.2}
    usual |= {"unit": "", "verdict": "off", "source": "traffic", "effects": effects}
    return Finding(**usual | changes, start_ms=first_hour * HOUR_MS, end_ms=end_hour * HOUR_MS)


@contextmanager
def biased_flowmeter():
    """From three days on, every inspection finds that flowmeter, unless it is corrected. Yields the calls."""
    calls = []

    def inspect(site, inputs, first_hour, end_hour, holds_from_hour):
        calls.append((first_hour, end_hour))
        verdict = "ok" if site.flow.corrections or end_hour - first_hour < 72 else "off"
        return Inspection((finding(holds_from_hour, end_hour, verdict=verdict),))

    with patch("stream.checks.periods.inspect", inspect), patch("stream.store.inspections.inspect", inspect):
        yield calls


def by_day(feeds):
    days = sorted({day for table in feeds.values() for day in table["time"].dt.floor("D")})
    return [{name: table[table["time"].dt.floor("D") == day] for name, table in feeds.items()} for day in days]
