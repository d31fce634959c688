"""Noticing that a user's own file hides one of our top-level packages, which have everyday names."""

import sys
from importlib.util import find_spec
from pathlib import Path

_PACKAGES = ("analytics", "ingest", "simulators", "stream")


def refuse_hidden_packages() -> None:
    """Raise ImportError with what to rename. The command prints the same as one line, and exits with status 2."""
    hiding = {name: path for name in _PACKAGES if (path := _found_instead(name))}
    if not hiding:
        return
    message = " ".join(
        f"{path} hides Tunnelwatch's own package '{name}', because Python finds it first. "
        f"Rename it, for example to my_{path.name}."
        for name, path in hiding.items()
    )
    if _is_our_command():
        print(f"Error: {message}", file=sys.stderr)
        sys.exit(2)
    raise ImportError(message)


def _found_instead(name: str) -> Path | None:
    """The file or folder that `import name` would give, unless it is ours. Nothing in it is run."""
    if not (spec := find_spec(name)):
        return None
    if not (place := next(iter(spec.submodule_search_locations or ()), spec.origin)):
        return None
    return None if Path(place).resolve() == (Path(__file__).parents[2] / name).resolve() else Path(place)


def _is_our_command() -> bool:
    """While `python -m` imports a package, argv[0] is "-m", and the package's name stands before the arguments."""
    program = sys.orig_argv[-len(sys.argv)] if sys.argv[:1] == ["-m"] else "".join(sys.argv[:1])
    return Path(program).stem == "tunnelwatch"
