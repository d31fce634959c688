"""What a calibration found and what it changed, in the terminal."""

from collections import Counter
from datetime import datetime

from rich.table import Table

from ingest.quantities import quantity_named
from stream.checks.findings import Finding
from stream.labels import in_reading_order
from stream.record import Record
from tunnelwatch.calibration.rounds import Calibrated
from tunnelwatch.calibration.words import CHECKS, SOURCES, as_left, instrument, is_fault, subject, with_interval
from tunnelwatch.cli.terminal import plain_console, plain_table
from tunnelwatch.results.figures import as_displayed, with_margin


def show_calibration(before: Record, calibrated: Calibrated, after: Record) -> None:
    console, verdicts = plain_console(), Counter(each.verdict for each in after.findings)
    if calibrated.corrected:
        console.print(_findings_table(before, calibrated, after))
        if (factors := _factors_table(before, after)).row_count:
            console.print(factors)
        console.print("Ranges and ± are 95 % intervals. A gain is the reading over the truth.", style="dim")
    elif all(each.verdict == "unknown" for each in after.findings if each.check != "doubled"):
        console.print("Nothing to correct: the data are too few to check any instrument.")
    else:
        console.print("Nothing to correct.")
    if verdicts:
        console.print(
            f"Of {verdicts.total()} checks, {verdicts['ok']} find no fault, and {verdicts['unknown']} cannot tell."
        )
    for each in (each for each in after.findings if each.verdict == "off"):
        still = f"Still off: {instrument(each)}: {CHECKS[each.check]} {with_interval(each)}. {each.remark}"
        console.print(still, style="red", soft_wrap=True)


def _findings_table(before: Record, calibrated: Calibrated, after: Record) -> Table:
    several = len({each.start_ms for each in before.findings}) > 1
    table = plain_table("Instrument", ["check", *["from"] * several, "before", "after"], f"{before.site.id}: findings")
    now, faults = {subject(each): each for each in after.findings}, dict[object, Finding]()
    for each in (*filter(is_fault, before.findings), *calibrated.corrected):
        faults.setdefault(subject(each), each)
    for each in sorted(faults.values(), key=lambda each: (each.feed, each.field)):
        check = CHECKS[each.check] + ("" if each.source == "traffic" else f" ({SOURCES[each.source]})")
        since = f"{datetime.fromtimestamp(each.start_ms / 1000, before.site.zone):%Y-%m-%d}"
        if each not in before.findings:
            check, table.caption = f"{check} *", "* Seen only once other faults were corrected."
        name, left = instrument(each).removeprefix("Analysers, "), as_left(now.get(subject(each)))
        table.add_row(name, check, *[since] * several, with_interval(each), left)
    return table


def _factors_table(before: Record, after: Record) -> Table:
    """Each main quantity is shown by the best method that gives it a value after the corrections."""
    table = plain_table("Segment", ["fleet", "unit", "before", "after", "change"], f"{before.site.id}: factors")
    keys = ["segment", "quantity", "method"]
    earlier = {tuple(row[key] for key in keys): row for row in before.totals.summary.to_dict("records")}
    best = in_reading_order(after.site, after.totals.summary).dropna(subset="value").drop_duplicates(keys[:2])
    for row in best.to_dict("records"):
        quantity, was = quantity_named(row["quantity"]), earlier.get(tuple(row[key] for key in keys))
        if quantity.major and quantity.kind == "factor":
            change = f"{100 * (row['value'] / was['value'] - 1):+z.0f} %" if was and was["value"] > 0 else ""
            figures = (with_margin(as_displayed(each)) if each else "" for each in (was, row))
            table.add_row(row["segment"], quantity.label, quantity.display.unit, *figures, change)
    return table
