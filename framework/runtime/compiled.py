"""Compiling hot loops with numba. Importing this module imports numba, so do it late."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event, serialize

from wearwise.runtime import clock

Function = TypeVar("Function", bound=Callable[..., Any])


class _Compiling(event.Listener):  # type: ignore[misc]
    """Stops the clock of time limits while numba compiles."""

    def on_start(self, event: Any) -> None:
        clock.pause()

    def on_end(self, event: Any) -> None:
        clock.resume()


event.register("numba:compile", _Compiling())


class _CheckedFiles:
    """numba's cache files with a checksum, since damaged machine code may load and then compute anything."""

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        entry = self._files.load(key)
        if entry is None:
            return None
        checksum, content = entry
        if checksum != zlib.crc32(content):
            return None
        saved_key, code = pickle.loads(content)
        return code if saved_key == key else None  # a damaged index may point to another signature's code

    def save(self, key: Any, code: Any) -> None:
        content = serialize.dumps((key, code))
        entry = (zlib.crc32(content), content)
        try:
            self._files.save(key, entry)
        except Exception:  # saving reads the index first, so a damaged one is started afresh
            self._files.flush()
            self._files.save(key, entry)

    def flush(self) -> None:
        self._files.flush()


class _OptionalCache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose failures only cost time: what cannot be loaded is compiled, and what cannot be saved is not."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, signature: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(signature, target_context)
        except Exception:  # unpickling a damaged file may raise anything
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


def jit(cache: bool = True, **options: Any) -> Callable[[Function], Function]:
    """`numba.njit`, cached on disk. Where the cache is damaged or cannot be written, the function is compiled afresh.

    numba notices a change only in the file of the cached function. So keep a kernel and its callees in one file, or
    give the entry point a default argument that is a `fingerprint` of the callees' modules.
    """

    def compile_(function: Function) -> Function:
        dispatcher = numba.njit(**options)(function)
        if cache:
            with suppress(RuntimeError, OSError):  # no folder for the cache
                dispatcher._cache = _OptionalCache(function)
        return cast(Function, dispatcher)

    return compile_


def fingerprint(*sources: Any) -> int:
    """A number that changes with these modules or files. As a default argument, it is part of numba's cache key."""
    files = (Path(getattr(source, "__file__", source)) for source in sources)
    return zlib.crc32(b"".join(file.read_bytes() for file in files))
