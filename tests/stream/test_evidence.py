"""The stored form of evidence, which sealed hours keep for good."""

import numpy as np
import pytest

from stream.evidence_kinds import KINDS
from stream.hours import Hours, stored_form

ROW = [0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]
AS_STORED = {  # each kind's key and one hour's numbers, and what they mean
    ("value", "whole", "nox", "transit"): (
        ROW,
        {"segment": "whole", "quantity": "nox", "method": "transit", "value": [0], "flag": [1], "half_width": [2]}
        | {"systematic": [3], "minutes": [4], "final_ms": [5], "terms": [[6, 7]]},
    ),
    ("parcels", "whole", "nox", "hddv"): (
        [ROW, ROW],
        {"segment": "whole", "quantity": "nox", "split": "hddv", "terms": [[ROW, ROW]]},
    ),
    ("parcels by speed", "whole", "nox", "hddv"): (
        [ROW, ROW],
        {"segment": "whole", "quantity": "nox", "split": "hddv", "terms": [[ROW, ROW]]},
    ),
    ("speeds", "hddv"): ([[ROW[:4]], [ROW[4:]]], {"split": "hddv", "sums": [[[ROW[:4]], [ROW[4:]]]]}),
    ("mix", "hddv"): (ROW[:3], {"split": "hddv", "vehicles": [0], "shares": [[1, 2]]}),
    ("minutes", "flow", "velocity_ms", "ok"): (
        [60.0],
        {"feed": "flow", "field": "velocity_ms", "flag": "ok", "minutes": [60]},
    ),
    ("heard", "flow"): (ROW, {"feed": "flow", "pace_ms": [ROW]}),
    ("lags", "outlet"): (ROW, {"station": "outlet", "scores": [ROW]}),
    ("level", "inlet", "no_ppb"): (ROW[:2], {"station": "inlet", "field": "no_ppb", "mean": [0], "latest": [1]}),
    ("limit", "2", "inlet"): (ROW, {"place": 2, "station": "inlet", "means": [ROW]}),
    ("same air", "outlet", "no_ppb", "inlet", "0"): (
        [ROW[:6], ROW[2:]],
        {"station": "outlet", "field": "no_ppb", "reference": "inlet", "since_ms": 0, "means": [[ROW[:6], ROW[2:]]]},
    ),
    ("gas check", "inlet", "no_ppb", "span"): (
        ROW[:3],
        {"station": "inlet", "field": "no_ppb", "gas": "span", "time_ms": [0], "reading": [1], "error": [2]},
    ),
    ("rise doubt", "whole", "nox"): (ROW[:1], {"segment": "whole", "quantity": "nox", "half_width": [0]}),
    ("trucks", "whole", "nox"): (
        ROW[:3],
        {"segment": "whole", "quantity": "nox", "trucks": [0], "emitted": [1], "gauge": [2]},
    ),
    ("truck spread", "whole", "nox", "-3"): (
        ROW[:4],
        {"segment": "whole", "quantity": "nox", "band": -3, "emitted": [0], "variances": [1], "counts": [[2, 3]]},
    ),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_reads_and_writes_the_form_in_which_it_was_stored(kind):
    hours = Hours(np.array([0]), {key: np.array([row]) for key, (row, _) in AS_STORED.items()}, [])
    (record,) = hours.all_of(KINDS[kind])
    ((key, rows),) = stored_form([record]).items()
    row, meaning = AS_STORED[key]
    assert {name: np.asarray(each).tolist() for name, each in vars(record).items()} == meaning
    assert rows.tolist() == [row]
