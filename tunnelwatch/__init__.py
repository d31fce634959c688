"""Vehicle emission factors, measured in road tunnels.

>>> results = tunnelwatch.replay("my-campaign")  # doctest: +SKIP
>>> results.summary  # doctest: +SKIP
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tunnelwatch.runtime.shadowing import refuse_hidden_packages

refuse_hidden_packages()

from ingest.errors import InputError  # noqa: E402  # only now is `ingest` known to be ours

if TYPE_CHECKING:
    from tunnelwatch.api import export, replay
    from tunnelwatch.city.build import Inventory, inventory
    from tunnelwatch.city.official import copert
    from tunnelwatch.city.outlook import forecast
    from tunnelwatch.results.factorisation import Factorisation, pmf
    from tunnelwatch.results.tables import Results

__all__ = [
    "Factorisation",
    "InputError",
    "Inventory",
    "Results",
    "copert",
    "export",
    "forecast",
    "inventory",
    "pmf",
    "replay",
]

# Loaded on first use: the numerical libraries take seconds to import, and `tunnelwatch --help` needs none.
_HOMES = {
    "export": "tunnelwatch.api",
    "replay": "tunnelwatch.api",
    "Results": "tunnelwatch.results.tables",
    "inventory": "tunnelwatch.city.build",
    "Inventory": "tunnelwatch.city.build",
    "copert": "tunnelwatch.city.official",
    "forecast": "tunnelwatch.city.outlook",
    "pmf": "tunnelwatch.results.factorisation",
    "Factorisation": "tunnelwatch.results.factorisation",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module 'tunnelwatch' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
