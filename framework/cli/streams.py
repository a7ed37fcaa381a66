"""Standard output and standard error, made safe to write to when they are closed or full."""

import errno
import io
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO, cast


class GuardedStream:
    """A text stream that notes a failure to write in place of raising it.

    Attributes:
        failure: Why text was lost. A reader that has closed its pipe, as `head` does, has what it wants: that is none.
    """

    def __init__(self, stream: TextIO | None) -> None:
        self._stream = stream or io.StringIO()
        self._closed = stream is None
        self.failure: str | None = None

    def write(self, text: str) -> int:
        if self._closed:
            self.failure = "it is closed"
        try:
            self._stream.write(text)
        except OSError as error:
            self._give_up(error)
        return len(text)

    def flush(self) -> None:
        try:
            self._stream.flush()
        except OSError as error:
            self._give_up(error)

    def _give_up(self, error: OSError) -> None:
        if error.errno != errno.EPIPE:
            self.failure = error.strerror or str(error)
        with suppress(OSError):  # else Python fails on what is still buffered as it exits, and changes the status
            _discard(self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _discard(descriptor: int) -> None:
    """Point a file descriptor at the null device."""
    null = os.open(os.devnull, os.O_RDWR)
    if null == descriptor:
        os.set_inheritable(null, True)
    else:
        os.dup2(null, descriptor)
        os.close(null)


def prepare_streams() -> None:
    """Let any character be printed, and keep a file that is opened later from taking a closed stream's place."""
    for descriptor, stream in enumerate((sys.stdout, sys.stderr), 1):
        if stream is None:
            _discard(descriptor)
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


@contextmanager
def guarded_streams() -> Iterator[GuardedStream]:
    """Guard both streams, and give the guard of standard output."""
    output, errors = GuardedStream(sys.stdout), GuardedStream(sys.stderr)
    with redirect_stdout(cast(TextIO, output)), redirect_stderr(cast(TextIO, errors)):
        yield output
        errors.flush()


def output_failed() -> bool:
    """Whether anything that was printed has been lost."""
    sys.stdout.flush()
    return isinstance(sys.stdout, GuardedStream) and sys.stdout.failure is not None
