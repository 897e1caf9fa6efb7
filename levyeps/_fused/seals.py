"""Checksums on Numba's cache files, which it would otherwise load, and run, in any state.

A checksum is appended to the file itself, where `pickle` does not look. So a file and its checksum
are replaced together, however many processes are at work.
"""

from __future__ import annotations

import contextlib
import hashlib
import uuid
from collections.abc import Iterator
from pathlib import Path

_SIZE = hashlib.sha256().digest_size


@contextlib.contextmanager
def sealed(folder: str, name: str) -> Iterator[None]:
    """Delete a loop's damaged files before Numba looks, and seal those that it then writes."""
    pattern = f"*{name}*.nb[ci]"
    for path in Path(folder).glob(pattern):
        if not _is_intact(path):
            path.unlink(missing_ok=True)
    yield
    for path in Path(folder).glob(pattern):
        with contextlib.suppress(OSError):  # a file without a seal is only compiled again
            _seal(path)


def _checksum(path: Path, content: bytes) -> bytes:
    return hashlib.sha256(path.name.encode() + content).digest()


def _has_seal(path: Path, content: bytes) -> bool:
    return content[-_SIZE:] == _checksum(path, content[:-_SIZE])


def _is_intact(path: Path) -> bool:
    try:
        return _has_seal(path, path.read_bytes())
    except OSError:
        return False


def _seal(path: Path) -> None:
    content = path.read_bytes()
    if _has_seal(path, content):
        return
    draft = path.with_name(f"{uuid.uuid4().hex}.tmp")
    try:
        draft.write_bytes(content + _checksum(path, content))
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
