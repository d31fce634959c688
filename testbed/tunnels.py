"""Simulated tunnels that differ in geometry, traffic and air speed."""

from msgspec.structs import replace

from simulators.loading import load_scenario
from simulators.scenario import Scenario, Segment


def tunnels() -> dict[str, Scenario]:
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
