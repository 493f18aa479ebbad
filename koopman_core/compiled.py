"""Numba functions, cached on disk under a digest of all the code that they run.

Numba's own cache checks only the file of the calling function, so it keeps stale machine code when
a function in another file changes. It also refuses a folder that it can read but not write.
"""

import hashlib
import logging
import multiprocessing
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import EnumMeta
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
import numpy as np
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted

from koopman_core.errors import KoopmanError
from koopman_core.files import replacing

Function = TypeVar("Function", bound=Callable[..., Any])

# Bytes in a cache folder. One version of all kernels takes a few megabytes, so dozens of checkouts
# and versions fit before the one that has been unused for longest has to go.
CACHE_LIMIT = 256 * 2**20
# Numba implements these itself, so their versions stand for their code.
_LIBRARIES = {"llvmlite", "numba", "numpy", "scipy", *sys.stdlib_module_names}


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, and with a cache that is never stale."""
    # Numba would take what is left out from the function's first caller.
    options = {"_nrt": True, "fastmath": False, "error_model": "python", **options}

    def decorate(function: Function) -> Function:
        dispatcher: Any = numba.njit(**options)(function)
        if is_jitted(dispatcher):  # not so under NUMBA_DISABLE_JIT
            vars(dispatcher)["_cache"] = _Cache(dispatcher)
        return dispatcher

    return decorate


def cache_folders() -> list[Path]:
    """Where machine code is looked for. New code goes to the first that can be written."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [Path(chosen) / "koopman-control"]
    beside = Path(__file__).parent / "__pycache__" / "kernels"
    per_user = Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"))  # noqa: PTH111
    # For a user without a home, the tilde stays as it is.
    return [beside, per_user / "koopman-control"] if per_user.is_absolute() else [beside]


class _Cache:
    """What a Numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for file in (folder / name for folder in cache_folders()):
            try:
                content = pickle.loads(_verified(file.read_bytes()))
            except (OSError, ValueError):
                continue
            with suppress(OSError):
                os.utime(file)  # Marks it as used.
            return CompileResult._rebuild(context, *content)
        _say_once("compiling the numerical kernels, which takes a few minutes the first time")
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        name, content = self._file_name(signature, result.codegen), dumps(result._reduce())
        for folder in cache_folders():
            with suppress(KoopmanError, OSError):
                with replacing(folder / name) as scratch:
                    scratch.write_bytes(hashlib.sha256(content).digest() + content)
                _prune(folder)
                return
        _say_once("the kernels cannot be saved; set NUMBA_CACHE_DIR to a folder that is writable")

    def flush(self) -> None:
        """Nothing in it can go stale."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        types = [_describe_type(each) for each in getattr(signature, "args", signature)]
        switches = [vars(numba.config)[name] for name in ("BOUNDSCHECK", "OPT")]
        platform = numba.__version__, np.__version__, sys.version, codegen.magic_tuple(), switches
        text = repr((platform, types, list(_ingredients(self._dispatcher, (), set()))))
        return f"{self._dispatcher.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:32]}"


@cache
def _say_once(notice: str) -> None:
    if multiprocessing.parent_process() is None:  # The workers of a search would repeat it.
        logging.getLogger(__name__).warning(notice)


def _verified(stored: bytes) -> bytes:
    """The content after the checksum. Damaged machine code would crash, or compute nonsense."""
    checksum, content = stored[:32], stored[32:]
    if hashlib.sha256(content).digest() != checksum:
        raise ValueError("a damaged cache file")
    return content


def _prune(folder: Path) -> None:
    """Delete the files that were used longest ago, until the rest is within the limit."""
    with suppress(OSError):  # Another process may be doing the same.
        files = {file: file.stat() for file in folder.iterdir()}
        room = CACHE_LIMIT
        for file in sorted(files, key=lambda file: -files[file].st_mtime):
            room -= files[file].st_size
            if room < 0:
                file.unlink()


def _describe_type(kind: Any) -> Any:
    """A type's name, with the class and the field names that Numba leaves out of it."""
    members = getattr(kind, "types", ())
    code = [getattr(kind, name, None) for name in ("instance_class", "reader")]
    origin = list(_ingredients(code, (), set()))
    return str(kind), origin, [_describe_type(each) for each in members]


def _ingredients(value: Any, names: tuple[str, ...], seen: set[int]) -> Iterator[Any]:
    """All that a value puts into machine code: instructions, options, constants and callees.

    Args:
        names: Those that the code in hand mentions, and so the attributes that it may use.
        seen: The functions and modules that have been described already.
    """
    if is_jitted(value):
        yield from _ingredients(sorted(value.targetoptions.items()), names, seen)
        yield sorted(value.locals.items())
        value = value.py_func
    value = getattr(value, "_defn", value)  # of an intrinsic, the function that generates its code
    if isinstance(value, ModuleType):
        yield value.__name__
        if _is_ours(value.__name__):
            for name in filter(vars(value).__contains__, names):
                others = tuple(other for other in names if other != name)
                yield from _ingredients(vars(value)[name], others, seen)
    elif isinstance(value, FunctionType) and _is_ours(value.__module__):
        yield value.__module__, value.__qualname__
        if id(value) not in seen:
            seen.add(id(value))
            enclosed = [cell.cell_contents for cell in value.__closure__ or ()]
            yield from _ingredients((value.__defaults__, enclosed), value.__code__.co_names, seen)
            yield from _instructions(value.__code__, value.__globals__, seen)
    elif isinstance(value, EnumMeta):
        yield value.__module__, value.__name__, repr(value.__members__)
    elif callable(value):  # By name, since its repr may hold an address.
        yield [getattr(value, name, None) for name in ("__module__", "__name__", "_fields")]
    elif isinstance(value, tuple | list | set | frozenset):
        yield len(value), getattr(value, "_fields", None)
        for item in value if isinstance(value, tuple | list) else sorted(value, key=repr):
            yield from _ingredients(item, names, seen)
    elif isinstance(value, np.ndarray | np.generic):
        yield value.dtype, value.shape, value.tobytes()
    else:
        yield value


def _instructions(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[Any]:
    yield code.co_code, code.co_names, code.co_varnames
    for value in (*code.co_consts, *(scope[name] for name in code.co_names if name in scope)):
        if isinstance(value, CodeType):
            yield from _instructions(value, scope, seen)
        else:
            yield from _ingredients(value, code.co_names, seen)


def _is_ours(module: str) -> bool:
    return module.partition(".")[0] not in _LIBRARIES
