"""The `inventory` command."""

from pathlib import Path

from stream.labels import quantity_label
from tunnelwatch.city.build import EXAMPLES, copy_example, inventory
from tunnelwatch.city.tables import latest_year
from tunnelwatch.cli.terminal import plain_console, plain_table
from tunnelwatch.results.figures import with_margin


def write_inventory(
    plan: str | None, out: Path, factors: Path | None, fleet: Path | None, **choices: str | None
) -> None:
    found = inventory(plan, factors=factors, fleet=fleet, **{key: each for key, each in choices.items() if each})
    files = found.write(out)
    if plan in EXAMPLES and not Path(plan).is_file():
        copy_example(plan, out)
    year, totals, emissions = latest_year(found)
    title = f"{found.plan.name}, {year}" if year else found.plan.name
    table = plain_table(
        "Pollutant",
        ["split", "t a year", " or ".join(totals["unit"][totals["measure"] == "factor"].unique()), "largest share"],
        title,
    )
    for (quantity, basis), own in totals[totals["measure"] != "ratio"].groupby(["quantity", "basis"], sort=False):
        for place, (split, rows) in enumerate(own.groupby("split", sort=False)):
            total, factor = rows.to_dict("records")[:2]
            shares = emissions[emissions[["quantity", "basis", "split"]].eq([quantity, basis, split]).all(axis=1)]
            largest = [
                f"{row['class']} {row['share']:.2%}"
                for row in shares.dropna(subset="share").nlargest(1, "share").to_dict("records")
            ]
            label = (quantity_label(str(quantity)) + ", from fuel" * (basis == "fuel")) * (not place)
            table.add_row(label, str(split), with_margin(total), with_margin(factor), *largest)
    console = plain_console()
    console.print(table)
    for note in found.notes:
        console.print(f"Note: {note}", style="yellow", soft_wrap=True)
    console.print(f"Wrote {len(files)} files to {out}. Start with inventory.html.", soft_wrap=True)
