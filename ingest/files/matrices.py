"""A table of concentrations and its table of uncertainties: labels down the first column, species across."""

import os
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from ingest.config.sources import Files
from ingest.errors import InputError
from ingest.files.remarks import Remarks, SettingNeededError
from ingest.files.tables.table import read_tables
from ingest.files.values.numbers import Numbers
from ingest.vocabulary.headings import role_of
from ingest.vocabulary.spelling import folded

Matrix = str | os.PathLike[str] | pd.DataFrame


def paired_matrices(concentrations: Matrix, uncertainties: Matrix) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """With the same rows and columns, and notes on what was left out."""
    remarks = Remarks()
    (values, first), (sigma, second) = (
        _read(concentrations, "concentrations", remarks),
        _read(uncertainties, "uncertainties", remarks),
    )
    sigma = sigma.rename(
        columns={
            theirs: ours
            for ours in values
            for theirs in sigma
            if theirs not in values and folded(ours) == folded(theirs)
        }
    )
    if odd := sorted(map(str, set(values) ^ set(sigma))):
        raise InputError(
            f"{first} and {second}: only one of them has {', '.join(odd[:10])}. Give both the same species."
        )
    if len(values) != len(sigma):
        raise InputError(f"{first} has {len(values)} samples and {second} has {len(sigma)}. Give both the same rows.")
    if (differs := values.index.astype(str) != sigma.index.astype(str)).any():
        row = int(differs.argmax())
        raise InputError(
            f"{second}: sample {row + 1} is '{sigma.index[row]}', but in {first} '{values.index[row]}'. "
            f"Give both the same rows."
        )
    sigma = sigma[values.columns]
    if (wrong := np.argwhere((sigma <= 0).to_numpy() & values.notna().to_numpy())).size:
        row, column = wrong[0]
        raise InputError(
            f"{second}, sample '{sigma.index[row]}', column '{sigma.columns[column]}': an uncertainty must be above 0. "
            "Give 5/6 of the detection limit, or leave the cell empty."
        )
    given, notes = values.notna().to_numpy() & sigma.notna().to_numpy(), list(remarks)
    rows, columns = given.any(axis=1), given.any(axis=0)
    if not rows.all() or not columns.all():
        notes.append(f"{(~rows).sum()} samples and {(~columns).sum()} species have no value, and were left out.")
    if gaps := (~given[rows][:, columns]).sum():
        notes.append(f"{gaps} missing values were given their species' median, with four times that as uncertainty.")
    return values.where(given).loc[rows, columns], sigma.where(given).loc[rows, columns], notes


def _read(given: Matrix, name: str, remarks: Remarks) -> tuple[pd.DataFrame, str]:
    if isinstance(given, pd.DataFrame):
        if given.columns.has_duplicates:
            raise InputError(f"{name}: two columns have the same name. Rename one.")
        try:
            numbers = given.astype(float).replace([np.inf, -np.inf, -999, -9999], np.nan)
        except (TypeError, ValueError) as error:
            raise InputError(f"{name}: a column is not numbers. Make the samples' labels the index.") from error
        return numbers.rename(columns=str).rename_axis(str(given.index.name or "sample")), name
    try:
        table = read_tables(Path(given), Files(), remarks)[0]
        reader = Numbers(table)
        leading = takewhile(lambda place: role_of(table.headings[place].text), range(1, len(table.headings)))
        labels = [0, *leading]
        columns = {
            each.text: reader.of(each, table.cells[place])
            for place, each in enumerate(table.headings)
            if place not in labels and folded(each.text) not in ("", "remarks", "comments", "notes")
        }
    except SettingNeededError as error:
        raise InputError(
            error.problem.rpartition(". ")[0] + "." if error.problem.endswith(":") else error.problem
        ) from None
    index = pd.Index([" ".join(row) for row in table.cells[labels].to_numpy()], name=table.headings[0].text or "sample")
    return pd.DataFrame(columns, index), str(given)
