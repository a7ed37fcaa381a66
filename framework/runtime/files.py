"""Reading and writing users' files."""

import codecs
import json
import os
import secrets
import shutil
from functools import cache
from pathlib import Path
from typing import Any

from wearwise.spec.errors import Fault, InputError

PathLike = str | os.PathLike[str]
MEGABYTE = 1_000_000
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 256)}
NOT_UTF8 = "The file is not all UTF-8, and its other letters were read as cp1252."


def read_bytes(path: PathLike, limit: int) -> bytes:
    """The file's content, refused beyond `limit` bytes."""
    try:
        with open(path, "rb") as file:
            content = file.read(limit + 1)
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=str(path))) from None
    if len(content) > limit:
        raise InputError(Fault(f"is larger than the limit of {limit / MEGABYTE:g} MB", file=str(path)))
    return content


def wide_encoding(content: bytes) -> str | None:
    """UTF-16 or UTF-32, where a byte-order mark or the zero bytes of Latin text show it."""
    head = content[:400]
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if head.count(0) > len(head) / 5:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    return None


def decode_narrow(content: bytes) -> tuple[str, bool]:
    """Text from UTF-8, and whether it had other bytes, which are read as cp1252."""
    try:
        return content.decode("utf-8"), False
    except UnicodeDecodeError:
        return content.decode("utf-8", "surrogateescape").translate(_STRAY_BYTES), True


def decode_with_warnings(content: bytes, name: str) -> tuple[str, tuple[str, ...]]:
    """As `decode`, with a warning if the code page was a guess."""
    not_text = InputError(Fault("is not text in UTF-8, UTF-16 or cp1252; save it as UTF-8", file=name))
    encoding = wide_encoding(content)
    try:
        text, guessed = (content.decode(encoding), False) if encoding else decode_narrow(content)
    except UnicodeDecodeError:
        raise not_text from None
    if "\0" in text:
        raise not_text
    text = text.lstrip("\ufeff").removesuffix("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return text, (f"{NOT_UTF8} If names look wrong, save it as UTF-8.",) if guessed else ()


def decode(content: bytes, name: str) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or, failing those, cp1252, with every line ended by a plain newline."""
    return decode_with_warnings(content, name)[0]


def read_text(path: PathLike, limit: int) -> str:
    """The file's text as `decode` gives it, refused beyond `limit` bytes."""
    return decode(read_bytes(path, limit), str(path))


def check_writable(path: PathLike) -> None:
    """Refuse an output file before the work, rather than after it."""
    try:
        reason = _unwritable(Path(path))
    except OSError as error:  # such as a name that is too long
        reason = f"cannot be written: {error.strerror}"
    if reason:
        raise InputError(Fault(reason, file=str(path)))


def _unwritable(target: Path) -> str | None:
    if target.is_dir():
        return "is a folder; name a file to write"
    if not target.parent.is_dir():
        return f"cannot be written: there is no folder {target.parent}"
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        return "cannot be written: permission denied"
    return None


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Replace the file in one step, so that a crash leaves either the old content or the new."""
    data = content.encode() if isinstance(content, str) else content
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device, such as /dev/stdout
            Path(path).write_bytes(data)
        else:
            _replace(Path(path).resolve(), data)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(path))) from None


def _replace(target: Path, data: bytes) -> None:
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}")
    try:
        with open(draft, "xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    finally:
        draft.unlink(missing_ok=True)


@cache
def _encoder(indent: int | None) -> json.JSONEncoder:
    return json.JSONEncoder(indent=indent, allow_nan=False, default=lambda value: value.tolist())


def to_json(document: Any, indent: int | None = 1) -> str:
    """Strict JSON. NumPy's arrays and numbers are written as lists and plain numbers."""
    return _encoder(indent).encode(document)
