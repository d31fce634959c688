"""Compiling, through numba. Its rules:

- A compiled function takes and gives numbers, arrays and tuples of them, and does not hold the interpreter's lock.
- The plain functions that it calls are compiled with it. They loop over single values: array expressions take
  several times as long to compile. Numba cannot always follow `:=`.
- Dividing by zero gives an infinity or NaN, and indices are not checked. NUMBA_BOUNDSCHECK=1 checks them.
- With NUMBA_DISABLE_JIT=1 nothing is compiled and numba is not imported, so a debugger can step through the loops.

No other module uses numba. This one needs its event API, which alone tells that compiling has begun, and which is
documented for numba's developers only. So pyproject.toml bounds numba's version on both sides.
"""

import hashlib
import inspect
import os
from collections.abc import Callable
from enum import Enum
from functools import wraps
from threading import Lock
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np

P = ParamSpec("P")
R = TypeVar("R")
# Sums may be reordered, which lets them use vector instructions. NaN keeps its meaning.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"reassoc", "contract"}}
_parts: set[Callable[..., Any]] = set()
_to_tell: list[Callable[[str], object]] = []
_lock = Lock()


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """The function is compiled at its first call on a machine, and numba is imported only then."""
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return np.errstate(divide="ignore", invalid="ignore")(function)
    machine_code: list[Callable[..., R]] = []

    @wraps(function)
    def call(*arguments: P.args, **keywords: P.kwargs) -> R:
        if not machine_code:
            with _lock:
                machine_code[:] = machine_code or [_dispatcher(function)]
            return _first_call(machine_code[0], *_usual(arguments), **keywords)
        return machine_code[0](*_usual(arguments), **keywords)

    return call


def announce_compiling(tell: Callable[[str], object]) -> None:
    """`tell` is called once, and only if there turns out to be anything to compile."""
    _to_tell.append(tell)


def _usual(arguments: tuple[object, ...]) -> list[object]:
    """The arguments with each array contiguous and writable, since any other layout would be compiled anew."""
    return [each.copy() if type(each) is np.ndarray and not each.flags.carray else each for each in arguments]


def _first_call(dispatcher: Callable[..., R], *arguments: object, **keywords: object) -> R:
    from numba.core import event

    class Teller(event.Listener):
        def on_start(self, _: object) -> None:
            while _to_tell:
                _to_tell.pop()("Compiling the numerical routines for this machine. That takes about a minute, once.")

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Teller()):
        return dispatcher(*arguments, **keywords)


def _dispatcher(function: Callable[..., R]) -> Callable[..., R]:
    import numba
    from numba.extending import register_jitable

    for part in _parts_of(function) - _parts:
        register_jitable(**_OPTIONS, forceinline=True)(part)
        _parts.add(part)
    # Numba would go on using its cache after a change in another file, so the name tells all that went into it.
    made_of = [inspect.getsource(_dispatcher), sorted(_OPTIONS["fastmath"]), vars(numba.config)["BOUNDSCHECK"]]
    made_of += [_meaning(function), *((name, _meaning(each)) for name, each in _used_by(function, {}).items())]
    function.__qualname__ += "_" + hashlib.sha256(repr(made_of).encode()).hexdigest()[:12]
    try:
        dispatcher = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # there is no folder that it may write to
        dispatcher = numba.njit(nogil=True, **_OPTIONS)(function)
    return cast("Callable[..., R]", dispatcher)


def _parts_of(function: Callable[..., Any]) -> set[Callable[..., Any]]:
    return {each for each in _used_by(function, {}).values() if inspect.isfunction(each)}


def _used_by(function: Callable[..., Any], found: dict[str, Any]) -> dict[str, Any]:
    """The globals that the function names, and those that they name in turn."""
    for name in function.__code__.co_names:
        if name in function.__globals__ and (full_name := f"{function.__module__}.{name}") not in found:
            found[full_name] = each = function.__globals__[name]
            if inspect.isfunction(each):
                _used_by(each, found)
    return found


def _meaning(used: Any) -> object:
    if inspect.isfunction(used):
        return used.__code__.co_code, used.__code__.co_consts, used.__code__.co_names
    if isinstance(used, type):
        return list(used) if issubclass(used, Enum) else getattr(used, "_fields", used.__name__)
    return used.tolist() if isinstance(used, np.ndarray) else used.__name__ if inspect.ismodule(used) else used
