"""The commands and their flags. Each imports what it needs when it runs, so that `--help` is quick."""

import gc
import signal
import sys
from importlib.metadata import version
from pathlib import Path
from typing import Annotated

import typer

from ingest.errors import InputError, OutageError
from tunnelwatch.outlets import DIGEST_MINUTES

_OBJECTS_BETWEEN_COLLECTIONS = 50_000  # at the usual 700, a replay spends half a second on finding no garbage

# Plain help, since Rich takes as long to import as all the rest.
app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

CampaignFolder = Annotated[Path, typer.Argument(metavar="CAMPAIGN", help="A folder with site.toml and its tables.")]
Out = Annotated[Path, typer.Option(help="The folder to write to.")]
Data = Annotated[Path, typer.Option(help="The folder of the monitor's store.")]
BROKER = typer.Option(
    metavar="mqtt://HOST:PORT",
    help="The MQTT broker; mqtts:// for TLS, and ?version=5 for MQTT 5. A login comes from MQTT_USERNAME and "
    "MQTT_PASSWORD, certificates from MQTT_CA_FILE, MQTT_CERT_FILE and MQTT_KEY_FILE.",
)
BrokerUrl = Annotated[str, BROKER]
Listen = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Where the screen is served. Beyond loopback it asks for a token.")
]
Timezone = Annotated[str | None, typer.Option(metavar="ZONE", help="For stamps with no offset, such as Asia/Shanghai.")]
Seed = Annotated[int, typer.Option(min=0, help="The same seed gives the same simulated data.")]
_CAMPAIGNS = "tianjin, beijing, nanjing, guangzhou, hefei, all, or your own campaign file."
Simulated = Annotated[str, typer.Argument(metavar="NAME", help=_CAMPAIGNS)]
Days = Annotated[int | None, typer.Option(min=1, max=3000, help="The campaign's length; by default its own.")]
INFLUX = typer.Option(metavar="URL/DATABASE", help="InfluxDB. Its credentials come from INFLUX_TOKEN and the like.")
InfluxUrl = Annotated[str | None, INFLUX]
SiteFiles = Annotated[
    list[Path], typer.Argument(metavar="SITE.toml...", help="A site file for each tunnel, or a directory of them.")
]
NOTIFY_HELP = "Send alerts to this Apprise address: a webhook, e-mail or chat. May be repeated."
LOCAL_BROKER, LOCAL_SCREEN = "mqtt://127.0.0.1:1883", "127.0.0.1:8080"


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tunnelwatch {version('tunnelwatch')}")
        raise typer.Exit


@app.callback()
def _root(
    _: Annotated[
        bool, typer.Option("--version", is_eager=True, callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """What vehicles really emit, measured in road tunnels. Start with: tunnelwatch demo"""


@app.command()
def demo(
    names: Annotated[list[str] | None, typer.Argument(metavar="[NAME...]", help=_CAMPAIGNS)] = None,
    listen: Listen = LOCAL_SCREEN,
    speed: Annotated[float, typer.Option(min=1, max=600, help="Times real time.")] = 30,
    seed: Seed = 1,
) -> None:
    """Watch a simulated tunnel: a broker, the simulator, the monitor and the screen in one."""
    from tunnelwatch.cli.services import run_demo

    run_demo(names or ["tianjin"], listen, speed, seed)


@app.command()
def run(
    sites: SiteFiles,
    data: Data,
    broker: BrokerUrl = LOCAL_BROKER,
    listen: Listen = LOCAL_SCREEN,
    notify: Annotated[
        list[str] | None, typer.Option(metavar="URL", envvar="TUNNELWATCH_NOTIFY", help=NOTIFY_HELP)
    ] = None,
    influx: InfluxUrl = None,
    shard: Annotated[str | None, typer.Option(metavar="2/8", help="Take only this share of the sites.")] = None,
    digest_minutes: Annotated[
        int,
        typer.Option(
            min=0,
            max=7 * 24 * 60,
            envvar="TUNNELWATCH_DIGEST_MINUTES",
            help="The least time between two notifications of gross emitters; 0 sends each at once.",
        ),
    ] = DIGEST_MINUTES,
) -> None:
    """Monitor tunnels live: store what they publish, compute, and serve the screen."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))  # a clean stop, even while it is still loading
    from tunnelwatch.cli.services import run_monitor

    run_monitor(sites, broker, data, listen, notify or [], influx, shard, digest_minutes)


@app.command()
def replay(
    campaigns: Annotated[
        list[Path],
        typer.Argument(metavar="CAMPAIGN...", help="Folders with site.toml and its tables, or a folder of them."),
    ],
    out: Out,
    notify: Annotated[list[str] | None, typer.Option(metavar="URL", help=NOTIFY_HELP)] = None,
    influx: InfluxUrl = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Cores to use here; by default all.")] = None,
    scheduler: Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask cluster instead.")] = None,
    calibrate: Annotated[
        bool, typer.Option("--calibrate", help="Correct the instruments first. The site file used goes into OUT.")
    ] = False,
) -> None:
    """Turn campaign folders into result files and reports, with no broker."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from tunnelwatch.cli.replaying import replay_campaigns

    replay_campaigns(campaigns, out, notify or [], influx, workers, scheduler, calibrate)


@app.command()
def calibrate(
    out: Annotated[Path, typer.Option(metavar="SITE.toml", help="The site file to write. It may be the one read.")],
    campaign: Annotated[
        Path | None, typer.Argument(metavar="[CAMPAIGN]", help="A campaign folder; with --data, your site file.")
    ] = None,
    data: Annotated[Path | None, typer.Option(help="The folder of a monitor's store, running or stopped.")] = None,
    site: Annotated[str | None, typer.Option(metavar="ID", help="Which of the store's sites, with no file.")] = None,
) -> None:
    """Check the instruments, and write the site file again with the corrections that the data support."""
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    from tunnelwatch.cli import calibrating

    calibrating.calibrate(campaign, out, data, site)


@app.command()
def convert(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A logger's, a network's or a spreadsheet's file.")],
    out: Annotated[Path, typer.Option(metavar="CLEAN.csv", help="The file to write.")],
    timezone: Timezone = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set", metavar="KEY=VALUE", help="A setting for files, such as date_order=dmy. May be repeated."
        ),
    ] = None,
    keep_plates: Annotated[bool, typer.Option("--keep-plates", help="Keep a camera's plates in the table.")] = False,
) -> None:
    """Turn an instrument's file into a clean table: UTC times, and our names for the quantities that we know."""
    from tunnelwatch.cli import conversion

    conversion.convert(file, out, timezone, settings or [], keep_plates)


@app.command()
def view(campaign: CampaignFolder, listen: Listen = LOCAL_SCREEN) -> None:
    """Open a campaign folder on the screen."""
    from tunnelwatch.cli.services import run_viewer

    run_viewer(campaign, listen)


@app.command()
def export(data: Data, out: Out) -> None:
    """Write result files from a monitor's store, running or stopped."""
    from tunnelwatch.cli.replaying import export_store

    export_store(data, out)


@app.command()
def publish(
    campaigns: Annotated[
        list[Path],
        typer.Argument(metavar="CAMPAIGN...", help="Folders, a folder of them, or a simulated tunnel's name."),
    ],
    broker: BrokerUrl = LOCAL_BROKER,
    speed: Annotated[float, typer.Option(min=0, help="Times real time; 0 is as fast as possible.")] = 1,
    now: Annotated[bool, typer.Option("--now", help="Move the stamps, so that the campaign starts now.")] = False,
) -> None:
    """Send campaigns onto MQTT, as their instruments would have."""
    from tunnelwatch.cli.publishing import publish_campaigns

    publish_campaigns(campaigns, broker, speed, now)


@app.command()
def simulate(
    name: Simulated,
    out: Out,
    days: Days = None,
    seed: Seed = 1,
    gross_emitters: Annotated[bool, typer.Option("--gross-emitters", help="Add one every 14 hours.")] = False,
    outages: Annotated[bool, typer.Option("--outages", help="Drop a feed for two hours in every 31.")] = False,
    drift: Annotated[float, typer.Option(min=-50, max=50, help="Percent a day, of the last station's NO and NO2.")] = 0,
    clock_error: Annotated[int, typer.Option(min=-86_400, max=86_400, help="Seconds that the camera is ahead.")] = 0,
    as_published: Annotated[
        bool, typer.Option("--as-published", help="Use the paper's 22.4 L/mol throughout.")
    ] = False,
    ordinary_instruments: Annotated[
        bool, typer.Option("--ordinary-instruments", help="Draw small faults for every instrument, by the seed.")
    ] = False,
) -> None:
    """Write a simulated campaign folder, with its true emissions."""
    from simulators.ordinary import ordinary_instruments as with_ordinary
    from tunnelwatch.cli.simulation import scenarios_named, with_options, write_simulated

    scenarios = {
        key: with_options(
            with_ordinary(each, seed) if ordinary_instruments else each,
            gross=gross_emitters,
            outages=outages,
            drift=drift,
            clock_error=clock_error,
            published=as_published,
        )
        for key, each in scenarios_named([name]).items()
    }
    write_simulated(scenarios, out, days, seed)


@app.command()
def validate(
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME...]", help="Campaigns, or arithmetic. By default all.")
    ] = None,
    seed: Seed = 1,
    out: Annotated[Path | None, typer.Option(help="A folder for validation.csv.")] = None,
) -> None:
    """Simulate and replay the published campaigns, and set our results beside the papers' figures."""
    from tunnelwatch.cli.simulation import show_validation

    raise typer.Exit(0 if show_validation(names or [], seed, out) else 1)


@app.command()
def plan(
    name: Simulated,
    days: Days = None,
    seed: Seed = 1,
    quantity: Annotated[str, typer.Option(help="Whose interval to show.")] = "nox",
    within: Annotated[float | None, typer.Option(min=0, help="The interval that you need, in ± percent.")] = None,
) -> None:
    """Show how many days and which station spacing a campaign needs, by simulating it."""
    from tunnelwatch.cli.simulation import show_plan

    show_plan(name, days, seed, quantity, within)


@app.command()
def init(
    place: Annotated[Path, typer.Argument(metavar="[FOLDER or FILE.toml]")] = Path(), timezone: Timezone = None
) -> None:
    """Draft a site file from the tables in a folder. With none there, write a commented example."""
    from tunnelwatch.cli.setup import write_site_file

    write_site_file(place, timezone)


@app.command()
def check(sites: SiteFiles, broker: Annotated[str | None, BROKER] = None, influx: InfluxUrl = None) -> None:
    """Try site files, and a broker and a database if given, and say what is wrong."""
    from tunnelwatch.cli.setup import check_all

    check_all(sites, broker, influx)


@app.command()
def prepare() -> None:
    """Compile the numerical routines now. Otherwise the first command that needs them takes a minute longer."""
    from analytics.native.compiled import announce_compiling
    from tunnelwatch.runtime import warm_up

    announce_compiling(print)
    warm_up.prepare()
    print("The numerical routines are ready.")


@app.command()
def backfill(data: Data, influx: Annotated[str, INFLUX]) -> None:
    """Write all that a monitor's store holds to InfluxDB. Nothing is duplicated."""
    from tunnelwatch.cli.replaying import backfill_influx

    backfill_influx(data, influx)


@app.command()
def backup(data: Data, out: Out) -> None:
    """Copy a monitor's store, running or stopped, into a new folder, and check the copy."""
    from tunnelwatch.cli.upkeep import back_up_store

    back_up_store(data, out)


@app.command()
def forget(
    data: Data,
    plate: Annotated[str | None, typer.Option(help="The one vehicle to forget.")] = None,
    everyone: Annotated[bool, typer.Option("--all", help="Forget every vehicle.")] = False,
) -> None:
    """Erase the pseudonyms by which a monitor remembers vehicles. It may be running."""
    from tunnelwatch.cli import upkeep

    upkeep.forget(data, plate, everyone)


@app.command()
def recompute(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml", help="The settings to compute with.")],
    data: Data,
    start: Annotated[
        str | None, typer.Option("--from", metavar="TIME", help="The period's start, in site time.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Its end. Without one, new hours too.")] = None,
) -> None:
    """Compute a period of a store again with other settings. The monitor may be running."""
    from tunnelwatch.cli import upkeep

    upkeep.recompute(site, data, start, until)


@app.command("add-samples")
def add_samples(
    site: Annotated[Path, typer.Argument(metavar="SITE.toml")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="The laboratory's tables.")],
    data: Data,
) -> None:
    """Put a laboratory's samples into a monitor's store, running or stopped. They replace earlier values."""
    from tunnelwatch.cli import organics

    organics.add_samples(site, files, data)


@app.command()
def species(names: Annotated[list[str] | None, typer.Argument(metavar="[NAME...]")] = None) -> None:
    """Look organic species up by any name or CAS number, or list them all."""
    from tunnelwatch.cli.organics import show_species

    show_species(names or [])


@app.command()
def pmf(
    concentrations: Annotated[Path, typer.Argument(metavar="CONC", help="Samples down, species across.")],
    uncertainties: Annotated[Path, typer.Argument(metavar="UNC", help="The same table of their uncertainties.")],
    factors: Annotated[int, typer.Option(help="How many sources to find.")],
    out: Out,
    robust: Annotated[bool, typer.Option(help="Let points beyond four uncertainties count for less.")] = True,
    starts: Annotated[int, typer.Option(min=1, max=1000, help="Random starts; the best is kept.")] = 20,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
    bootstrap: Annotated[int, typer.Option(min=0, max=1000, help="Resamples for the profiles' intervals.")] = 0,
    block: Annotated[int | None, typer.Option(min=1, help="Consecutive samples that are resampled together.")] = None,
    scan_to: Annotated[int, typer.Option(min=0, help="Also fit from 1 to this many factors.")] = 0,
    weak: Annotated[list[str] | None, typer.Option(metavar="SPECIES", help="Triple its uncertainty.")] = None,
    bad: Annotated[list[str] | None, typer.Option(metavar="SPECIES", help="Leave it out.")] = None,
    by_signal: Annotated[
        bool, typer.Option("--by-signal", help="Make species weak or bad by signal-to-noise.")
    ] = False,
) -> None:
    """Find sources in a table of concentrations, by positive matrix factorisation."""
    from tunnelwatch.cli.organics import show_factorisation
    from tunnelwatch.results import factorisation

    found = factorisation.pmf(
        concentrations,
        uncertainties,
        factors,
        robust=robust,
        starts=starts,
        seed=seed,
        bootstrap=bootstrap,
        block=block,
        scan_to=scan_to,
        weak=weak or (),
        bad=bad or (),
        by_signal=by_signal,
    )
    show_factorisation(found, found.write(out))


@app.command()
def inventory(
    out: Out,
    plan: Annotated[
        str | None, typer.Argument(metavar="[PLAN.toml]", help="Or an example: tianjin, hefei, china-ivoc.")
    ] = None,
    factors: Annotated[
        Path | None, typer.Option(help="A replay's results folder, or a table of class factors.")
    ] = None,
    fleet: Annotated[Path | None, typer.Option(help="A table of the classes' population and mileage, or fuel.")] = None,
    site: Annotated[str | None, typer.Option(help="Whose factors, where there are several.")] = None,
    segment: Annotated[str | None, typer.Option(help="Which segment's, where there are several.")] = None,
) -> None:
    """Scale a tunnel's factors up to a city: tonnes a year, official factors, forecasts and scenarios."""
    from tunnelwatch.cli.inventory import write_inventory

    write_inventory(plan, out, factors, fleet, site=site, segment=segment)


grafana = typer.Typer(no_args_is_help=True, help="The Grafana dashboards and alert rules.")
app.add_typer(grafana, name="grafana")


@grafana.command()
def push(
    url: Annotated[str, typer.Option(help="Grafana's address. Set GRAFANA_TOKEN too.")], influx: Annotated[str, INFLUX]
) -> None:
    """Install or update the data source, dashboards and rules in a running Grafana."""
    from tunnelwatch.grafana import install
    from tunnelwatch.outlets.influx import Influx

    database = Influx(influx)
    install.push(url, database.url, database.database)
    print(f"Installed the data source, dashboards and alert rules in {url}")


@grafana.command()
def generate(out: Out) -> None:
    """Write them as provisioning files."""
    from tunnelwatch.grafana import install

    install.generate(out)
    print(f"Wrote the provisioning files to {out}")


def main() -> None:
    for command in (*app.registered_commands, *grafana.registered_commands):
        command.short_help = command.callback.__doc__  # whole, where Click would cut it off
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]  # an ASCII terminal must not cost the results
    try:
        app(prog_name="tunnelwatch")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
    except OutageError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(1)
