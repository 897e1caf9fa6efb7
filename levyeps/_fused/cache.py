"""Object code on disk. A file is used only if it is whole, and nobody else could have written it.

Each file ends in a checksum of its name and its code. It is replaced in one step, so processes that
start together never see half of one.
"""

from __future__ import annotations

import contextlib
import hashlib
import os
import stat
import sys
import uuid
from pathlib import Path

_CHECKSUM_BYTES = hashlib.sha256().digest_size
_HAS_OWNERS = hasattr(os, "geteuid")
_PLAIN_OPENING = sum(getattr(os, flag, 0) for flag in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def read(name: str) -> bytes | None:
    """The code that was kept under a name, if it can be trusted."""
    try:
        with open(os.open(_folder() / name, os.O_RDONLY | _PLAIN_OPENING), "rb") as file:
            status = os.fstat(file.fileno())
            content = file.read() if stat.S_ISREG(status.st_mode) and _is_trusted(status) else b""
    except (OSError, RuntimeError):  # the second if there is no home
        return None
    code, checksum = content[:-_CHECKSUM_BYTES], content[-_CHECKSUM_BYTES:]
    return code if checksum == _checksum(name, code) else None


def write(name: str, code: bytes) -> bool:
    """Keep some code, and say whether that worked."""
    try:
        folder = _folder()
        folder.mkdir(0o755, parents=True, exist_ok=True)
        draft = folder / f"{uuid.uuid4().hex}.tmp"
        try:
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | _PLAIN_OPENING
            with open(os.open(draft, flags, 0o644), "wb") as file:
                file.write(code + _checksum(name, code))
            draft.replace(folder / name)
        finally:
            draft.unlink(missing_ok=True)
    except (OSError, RuntimeError):
        return False
    return True


def _checksum(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _folder() -> Path:
    """In a folder that others can write, each user has one of their own."""
    folder = _chosen_folder()
    if _may_be_used(folder):
        return folder
    if _may_be_used(private := folder / f"levyeps-{os.geteuid()}"):
        return private
    raise PermissionError(f"other users can write in {private}")


def _chosen_folder() -> Path:
    if named := os.environ.get("LEVYEPS_CACHE_DIR"):
        return Path(named).expanduser()
    if named := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(named).expanduser() / "levyeps"
    variable = "LOCALAPPDATA" if os.name == "nt" else "XDG_CACHE_HOME"
    if os.path.isabs(named := os.environ.get(variable, "")):
        return Path(named) / "levyeps"
    return Path.home() / ("Library/Caches" if sys.platform == "darwin" else ".cache") / "levyeps"


def _may_be_used(folder: Path) -> bool:
    with contextlib.suppress(FileNotFoundError):  # we shall make it
        return _is_trusted(folder.stat())
    return True


def _is_trusted(status: os.stat_result) -> bool:
    """The superuser can change any program anyway, and may have warmed the cache of an image."""
    if not _HAS_OWNERS:
        return True
    is_shared = status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)
    return status.st_uid in (os.geteuid(), 0) and not is_shared
