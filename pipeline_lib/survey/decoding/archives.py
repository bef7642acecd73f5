"""The files in a zip archive."""

import copy
import glob
import io
import zipfile
import zlib
from collections.abc import Sequence
from fnmatch import fnmatchcase
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import IO, Any

from pipeline_lib.errors import InputError, nearest
from pipeline_lib.survey.parts import are_one_table, is_marker
from pipeline_lib.survey.paths import PACKED

_DEFLATE64 = 9
_ENCRYPTED = 1
_WORKBOOK_PARTS = {"[Content_Types].xml", "mimetype"}
_DOCUMENTS = {".pdf", ".doc", ".docx", ".html", ".md"}
_CODEBOOKS = {".xml", ".cbk", ".do", ".dct", ".sps", ".sas", ".sas7bcat", ".r"}


def data_members(path: Path, table: str | None) -> list[str]:
    """Those that ``table`` names, or else the archive's one table. Other files have none."""
    with path.open("rb") as stream:
        if stream.read(4) != b"PK\x03\x04":
            return []
    with zipfile.ZipFile(path) as archive:
        names = sorted(name for name in archive.namelist() if not name.endswith("/"))
    if _WORKBOOK_PARTS & set(names):
        return []
    files = [
        name
        for name in names
        if not is_marker(PurePosixPath(name))
        and PurePosixPath(name).suffix.lower() not in _DOCUMENTS | _CODEBOOKS
    ]
    data = [name for name in files if not PurePosixPath(name).name.lower().startswith("readme")]
    if table in files:
        return [table]
    if named := [name for name in data if is_named(name, table)]:
        return named
    if not data:
        raise InputError(f"{path} holds no data file.")
    # With one file, 'table' may name a sheet or an object in it.
    if len(data) == 1 or (table is None and are_one_table(list(map(PurePosixPath, data)))):
        return data
    if table is not None:
        raise InputError(f"{path} holds no file '{table}' ('table:'). {nearest(table, data)}")
    raise InputError(
        f"{path} holds several files: {', '.join(data[:20])}. Name one with 'table:', or read "
        f"several with a pattern such as  table: '{pattern_of(data)}'"
    )


def pattern_of(members: Sequence[str]) -> str:
    """A ``table`` for those of them that are in the first one's format."""
    if len(set(members)) == 1:
        return members[0]
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*members, strict=False))
    start, last = "".join(letters[0] for letters in shared), PurePosixPath(members[0])
    ending = "".join(last.suffixes[-2 if last.suffix.lower() in PACKED else -1 :])
    return f"{glob.escape(start)}*{ending}"


def is_named(member: str, table: str | None) -> bool:
    spellings = (member, PurePosixPath(member).name)
    return table is not None and any(s == table or fnmatchcase(s, table) for s in spellings)


def open_member(archive: zipfile.ZipFile, member: str) -> io.BufferedReader:
    about = archive.getinfo(member)
    if about.flag_bits & _ENCRYPTED:
        raise InputError(f"{archive.filename} is protected by a password. Unpack it first.")
    if about.compress_type == _DEFLATE64:
        return io.BufferedReader(_Deflate64(archive, about))
    try:
        return archive.open(about)  # type: ignore[return-value]
    except NotImplementedError:
        raise InputError(
            f"{archive.filename} is packed by a method that is not supported "
            f"(number {about.compress_type}). Unpack it first."
        ) from None


class _Deflate64(io.RawIOBase):
    """Windows packs files over 2 GB by this method, which ``zipfile`` lacks."""

    def __init__(self, archive: zipfile.ZipFile, about: zipfile.ZipInfo) -> None:
        from inflate64 import Inflater

        stored: Any = copy.copy(about)
        stored.compress_type, stored.file_size = zipfile.ZIP_STORED, about.compress_size
        stored.CRC = None  # it is of the unpacked bytes, and checked here
        self._packed: IO[bytes] = archive.open(stored)
        self._inflater, self._expected = Inflater(), about.CRC
        self._held, self._position, self._crc = io.BytesIO(), 0, 0

    def readable(self) -> bool:
        return True

    def tell(self) -> int:
        return self._position

    def readinto(self, buffer: Any) -> int:
        while not (size := self._held.readinto(buffer)):
            if not (packed := self._packed.read(2**14)):
                if self._crc != self._expected:
                    raise zipfile.BadZipFile("Bad CRC-32")
                return 0
            unpacked = self._inflater.inflate(packed)
            self._held, self._crc = io.BytesIO(unpacked), zlib.crc32(unpacked, self._crc)
        self._position += size
        return size

    def close(self) -> None:
        self._packed.close()
        super().close()
