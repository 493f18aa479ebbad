"""Numba functions, cached on disk under a digest of all the code that they run.

Numba's own cache checks only the file of the calling function, so it keeps stale machine code when
a function in another file changes. It also refuses a folder that it can read but not write.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any, TypeVar

import numba
from numba.core.compiler import CompileResult
from numba.core.serialize import dumps
from numba.extending import is_jitted

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(**options: Any) -> Callable[[Function], Function]:
    """`numba.njit` with these options, and with a cache that is never stale."""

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
    per_user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return [Path(__file__).parent / "__pycache__" / "kernels", Path(per_user) / "koopman-control"]


class _Cache:
    """What a Numba dispatcher asks of its cache."""

    cache_path = None

    def __init__(self, dispatcher: Any) -> None:
        self._dispatcher = dispatcher

    def load_overload(self, signature: Any, context: Any) -> CompileResult | None:
        context.refresh()
        name = self._file_name(signature, context.codegen())
        for folder in cache_folders():
            with suppress(OSError, EOFError, pickle.UnpicklingError):
                return CompileResult._rebuild(context, *pickle.loads((folder / name).read_bytes()))
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        if result.library.has_dynamic_globals:
            return
        name, content = self._file_name(signature, result.codegen), dumps(result._reduce())
        for folder in cache_folders():
            with suppress(OSError):
                folder.mkdir(parents=True, exist_ok=True)
                partial = folder / f"{name}.{os.getpid()}"
                partial.write_bytes(content)
                partial.replace(folder / name)
                return

    def flush(self) -> None:
        """Nothing in it can go stale."""

    def _file_name(self, signature: Any, codegen: Any) -> str:
        types = [_describe_type(each) for each in getattr(signature, "args", signature)]
        checked = vars(numba.config)["BOUNDSCHECK"]
        platform = numba.__version__, sys.version, codegen.magic_tuple(), checked
        text = repr((platform, types, list(_ingredients(self._dispatcher, set()))))
        return f"{self._dispatcher.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:32]}"


def _describe_type(kind: Any) -> Any:
    """A type's name, with the field names that Numba leaves out of a named tuple's."""
    members = getattr(kind, "types", None) or getattr(kind, "field_dict", {}).values()
    return str(kind), getattr(kind, "fields", ()), [_describe_type(each) for each in members]


def _ingredients(value: Any, seen: set[int]) -> Iterator[Any]:
    """All that a value puts into machine code: instructions, options, constants and callees."""
    if is_jitted(value):
        if id(value) not in seen:
            seen.add(id(value))
            yield from _ingredients(tuple(sorted(value.targetoptions.items())), seen)
            yield from _ingredients(value.py_func.__defaults__, seen)
            yield from _code_ingredients(value.py_func.__code__, value.py_func.__globals__, seen)
    elif isinstance(value, type | FunctionType | ModuleType):
        yield value.__name__, getattr(value, "_fields", None)
    elif isinstance(value, tuple | set | frozenset):
        for item in value if isinstance(value, tuple) else sorted(value):
            yield from _ingredients(item, seen)
    else:
        yield value.tolist() if hasattr(value, "tolist") else value


def _code_ingredients(code: CodeType, scope: dict[str, Any], seen: set[int]) -> Iterator[Any]:
    yield code.co_code, code.co_names
    for value in (*code.co_consts, *(scope[name] for name in code.co_names if name in scope)):
        if isinstance(value, CodeType):
            yield from _code_ingredients(value, scope, seen)
        else:
            yield from _ingredients(value, seen)
