"""Writing files so that a reader sees the old one or the new one, and naming them safely."""

import hashlib
import json
import os
import re
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from pipeline_lib.errors import RunError

PARTIAL = ".partial"


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a temporary path that takes the place of ``path`` once it is written whole."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}{PARTIAL}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        reason = os.strerror(error.errno) if error.errno else str(error)
        where = f"in {path.parent}" if path.suffix == PARTIAL else path
        raise RunError(
            f"Cannot write {where}: {reason}. Free some space or choose another folder with "
            "--output, then run the same command again."
        ) from error


def write_bytes(path: Path, content: bytes) -> None:
    with atomic(path) as partial:
        partial.write_bytes(content)


def require_room(folder: Path) -> None:
    """Raise the error of a full disk, if that is what another program has stumbled over."""
    probe = folder / "room"
    write_bytes(probe, bytes(2**20))
    probe.unlink()


def write_json(path: Path, content: Any) -> None:
    write_bytes(path, (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode())


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ resolved. One that names no user is part of the name."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def read_json(path: Path) -> Any:
    return json.loads(path.read_text(encoding="utf-8"))


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def digest(*values: Any) -> str:
    """A short hash of plain values."""
    return hashlib.sha256(json.dumps(values, default=str).encode()).hexdigest()[:20]


def safe_name(*labels: object) -> str:
    """A file name for users' labels: distinct labels get distinct names.

    Only those of up to three characters, such as country codes, may differ in case alone.
    """
    parts = []
    for label in map(str, labels):
        plain = unicodedata.normalize("NFKD", label).encode("ascii", "ignore").decode()
        plain = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:32]
        # Mixed case gets a hash too, since some file systems ignore case.
        kept = plain == label and (label.isdigit() or label.islower() or len(label) <= 3)
        parts.append(plain if kept and plain else f"{plain}_{digest(label)[:6]}")
    return "-".join(parts)
