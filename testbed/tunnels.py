"""Simulated tunnels that differ in geometry, traffic and air speed."""

from datetime import UTC, datetime
from typing import Any
from zoneinfo import ZoneInfo

from msgspec.structs import replace

from simulators.loading import load_scenario
from simulators.scenario import Pollutants, Queue, Scenario, Segment, Signal, Slope, SpeedCurve, Tampered


def tunnels() -> dict[str, Scenario]:
    return ideal_tunnels() | real_traffic_tunnels()


def ideal_tunnels() -> dict[str, Scenario]:
    """Tunnels with one-way traffic that flows freely."""
    base = replace(load_scenario("tianjin"), organics=None)
    air, traffic, one = base.ventilation, base.traffic, {"whole": Segment("inlet", "outlet")}
    level = replace(base, segments=one, slopes=base.slopes[:1])
    return {
        "Tianjin, throttled": replace(base, ventilation=replace(air, portal_loss=290)),
        "Tianjin": base,
        "Tianjin, no middle station": replace(base, segments=one),
        "Tianjin, threefold dispersion": replace(base, dispersion=replace(base.dispersion, base_m2s=12)),
        "Short and wide": replace(
            level,
            length_m=600,
            area_m2=90,
            stations={"inlet": 60, "outlet": 460},
            camera=replace(base.camera, position_m=0),
            timezone="America/New_York",
            traffic=replace(traffic, vehicles_per_day=25_000, truck_share=0.03, speed_kmh=50),
        ),
        "Motorway": replace(
            level,
            length_m=2600,
            area_m2=70,
            stations={"inlet": 200, "outlet": 2400},
            camera=replace(base.camera, position_m=2600),
            timezone="Europe/Oslo",
            ventilation=replace(air, portal_loss=1.5),
            traffic=replace(traffic, vehicles_per_day=30_000, truck_share=0.06, speed_kmh=80),
        ),
        "Jet fans": replace(
            base,
            ventilation=replace(air, fan_pressure_pa=1200),
            traffic=replace(traffic, vehicles_per_day=30_000, truck_share=0.04, speed_kmh=60),
        ),
    }


def real_traffic_tunnels() -> dict[str, Scenario]:
    """Tunnels with queues, very dirty vehicles, or traffic and air that go both ways."""
    tianjin = replace(load_scenario("tianjin"), organics=None)
    base = replace(
        tianjin,
        segments={"whole": Segment("inlet", "outlet")},
        slopes=tianjin.slopes[:1],
        ventilation=replace(tianjin.ventilation, portal_loss=6),
        camera=replace(tianjin.camera, position_m=0, speed_sd_kmh=2),
    )
    queues = _with_queues(base)
    return {
        "Queues": queues,
        "Queues, no speeds": replace(queues, camera=replace(queues.camera, speed_sd_kmh=None)),
        "Queues under fans": replace(
            queues,
            ventilation=replace(queues.ventilation, fan_pressure_pa=260),
            numerics=replace(queues.numerics, steps_per_minute=12),  # a trail passes the inlet in 13 s
        ),
        "Skewed fleet": _with_skewed_fleet(base),
        "Two-way": _with_two_way_traffic(base),
        "Busy motorway": _with_tampered_trucks(base),
    }


def _with_queues(base: Scenario) -> Scenario:
    """At 12 km/h, a truck emits 2.0 times as much per km as at 50 km/h, and any other vehicle 1.8 times."""
    curves = {True: SpeedCurve(50, idle_share=0.35, drag_share=0.12), False: SpeedCurve(50, 0.27, 0.08)}
    types = {name: replace(kind, speed_curve=curves[kind.is_hddv]) for name, kind in base.fleet.types.items()}
    return replace(
        base,
        length_m=1350,
        area_m2=62,
        stations={"inlet": 90, "middle": 640, "outlet": 1210},
        segments={"first": Segment("inlet", "middle"), "second": Segment("middle", "outlet"), **base.segments},
        camera=replace(base.camera, position_m=30),
        **_from_local_midnight("Europe/Lisbon"),
        fleet=replace(base.fleet, types=types, lasting_share=0.6),
        traffic=replace(
            base.traffic,
            vehicles_per_day=19_000,
            truck_share=0.035,
            speed_kmh=52,
            signal=Signal(cycle_s=80, green_share=0.7),
            queues=(
                Queue(start_hour=7.6, minutes=85, crawl_kmh=16, chance=0.8, onset_minutes=15),
                Queue(start_hour=17.2, minutes=115, crawl_kmh=12, chance=0.8, onset_minutes=20),
            ),
        ),
    )


def _with_skewed_fleet(base: Scenario) -> Scenario:
    """A tenth of the trucks emits two thirds of what they all do."""
    types = {
        name: replace(kind, emission_log_sd=1.7) if kind.is_hddv else kind for name, kind in base.fleet.types.items()
    }
    return replace(
        base,
        length_m=1050,
        area_m2=66,
        stations={"inlet": 110, "outlet": 930},
        **_from_local_midnight("America/Denver"),
        fleet=replace(base.fleet, types=types, lasting_share=0.7),
        traffic=replace(base.traffic, vehicles_per_day=17_000, truck_share=0.04, speed_kmh=60),
    )


def _with_two_way_traffic(base: Scenario) -> Scenario:
    """The road climbs gently for the forward traffic, and the draught turns about every seven hours."""
    climbing, falling = Pollutants(1.2, 1.2, 1.1, 1.2, 1.15), Pollutants(0.8, 0.8, 0.9, 0.8, 0.85)
    return replace(
        base,
        length_m=1250,
        area_m2=52,
        stations={"inlet": 260, "outlet": 1020},
        slopes=(Slope(0, climbing, falling),),
        camera=replace(base.camera, position_m=700),
        **_from_local_midnight("Pacific/Auckland"),
        ventilation=replace(base.ventilation, portal_loss=1.5, wind_sd_pa=4, draught_pa=32, draught_period_hours=14),
        traffic=replace(base.traffic, vehicles_per_day=11_000, truck_share=0.04, speed_kmh=55, reverse_share=0.45),
    )


def _with_tampered_trucks(base: Scenario) -> Scenario:
    return replace(
        base,
        length_m=1500,
        area_m2=78,
        stations={"inlet": 140, "outlet": 1340},
        **_from_local_midnight("Asia/Seoul"),
        ventilation=replace(base.ventilation, portal_loss=12),
        fleet=replace(
            base.fleet, registered_vehicles=90_000, lasting_share=0.6, tampered=Tampered(share=0.006, times=(8, 14))
        ),
        traffic=replace(base.traffic, vehicles_per_day=32_000, truck_share=0.09, speed_kmh=85),
    )


def _from_local_midnight(timezone: str) -> dict[str, Any]:
    return {"timezone": timezone, "start": datetime(2025, 6, 2, tzinfo=ZoneInfo(timezone)).astimezone(UTC)}
