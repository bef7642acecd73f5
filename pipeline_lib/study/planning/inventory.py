"""The cells of a study. Reading comes before the workflow, whose jobs depend on what is found."""

import hashlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pipeline_lib import storage
from pipeline_lib.errors import InputError
from pipeline_lib.study.location import Study
from pipeline_lib.study.planning.fingerprint import fingerprint
from pipeline_lib.survey.cell import Cell, CellKey
from pipeline_lib.survey.paths import data_files, input_files
from pipeline_lib.survey.presets.catalogue import survey_digest
from pipeline_lib.survey.side_by_side import Workers, in_processes, on_workers, reading_seconds


@dataclass(frozen=True)
class StoredCell:
    key: CellKey
    digest: str
    """Of the cell's file, which is named after it: unchanged data keeps its file and results."""

    @property
    def name(self) -> str:
        return storage.safe_name(self.key.dataset, self.key.country, self.key.year)

    def file(self, study: Study) -> Path:
        return study.work / "cells" / f"{self.digest}.parquet"


@dataclass(frozen=True)
class Inventory:
    cells: list[StoredCell]
    inputs: dict[str, str]
    """The SHA-256 of each input file, by its path from the config, and of each known survey."""

    @classmethod
    def from_plain(cls, stored: dict[str, Any]) -> "Inventory":
        cells = [StoredCell(CellKey(**cell["key"]), cell["digest"]) for cell in stored["cells"]]
        return cls(cells, stored["inputs"])


def _label(file: Path, base: Path) -> str:
    return (file.relative_to(base) if file.is_relative_to(base) else file).as_posix()


@dataclass(frozen=True)
class _Reading:
    """Of one dataset."""

    study: Study
    name: str
    files: list[Path]
    known_survey: dict[str, str]
    stamp: str
    """Of the files' states, the options and the readers."""

    @classmethod
    def of(cls, study: Study, name: str) -> "_Reading":
        spec = study.config.datasets[name]
        files = input_files(name, spec, study.base)
        states = [(f, (s := f.stat()).st_size, s.st_mtime_ns, s.st_ctime_ns) for f in files]
        known_survey = {f"survey:{spec.survey}": survey_digest(spec.survey)} if spec.survey else {}
        options = spec.model_dump(mode="json")
        stamp = storage.digest(states, options, known_survey, fingerprint("survey/**/*.py"))
        return cls(study, name, files, known_survey, stamp)

    @property
    def record(self) -> Path:
        return self.study.work / "datasets" / f"{storage.safe_name(self.name)}.json"

    @property
    def separable(self) -> bool:
        spec = self.study.config.datasets[self.name]
        files = data_files(f"datasets.{self.name}", spec, self.study.base)
        return len(files) > 1 and not (spec.join or spec.possible_joins())

    def recalled(self) -> Inventory | None:
        """From the record of the last reading, if nothing has changed."""
        with suppress(OSError, ValueError, KeyError):
            if (known := storage.read_json(self.record))["stamp"] == self.stamp:
                inventory = Inventory.from_plain(known)
                if all(cell.file(self.study).exists() for cell in inventory.cells):
                    return inventory
        return None

    def unless_read(self, cores: int) -> Inventory:
        """Workers that failed may have finished it first."""
        return self.recalled() or self.read(cores)

    def read(self, cores: int, workers: Workers | None = None) -> Inventory:
        from pipeline_lib.survey.dataset import map_cells  # the readers are slow to import

        study, hashing = self.study, ThreadPoolExecutor(1)
        try:
            digests = hashing.map(storage.file_digest, self.files)
            spec = study.config.datasets[self.name]
            cells = map_cells(partial(_store, study), self.name, spec, study.base, cores, workers)
            labels = (_label(file, study.base) for file in self.files)
            inputs = dict(zip(labels, digests, strict=True))
        finally:
            hashing.shutdown(wait=False, cancel_futures=True)
        inventory = Inventory(cells, inputs | self.known_survey)
        storage.write_json(self.record, {"stamp": self.stamp, **asdict(inventory)})
        return inventory


def _store(study: Study, cell: Cell) -> StoredCell:
    content = cell.to_bytes()
    stored = StoredCell(cell.key, hashlib.sha256(content).hexdigest()[:24])
    if not stored.file(study).exists():
        storage.write_bytes(stored.file(study), content)
    return stored


def check_names(cells: list[StoredCell]) -> None:
    """Some file systems ignore case."""
    names: dict[str, CellKey] = {}
    for cell in cells:
        if (other := names.setdefault(cell.name.lower(), cell.key)) != cell.key:
            raise InputError(
                f"The cells '{other.dataset}, {other.country}' and '{cell.key.dataset}, "
                f"{cell.key.country}' differ only in upper and lower case. Spell them alike, or "
                "rename one."
            )


def _read(due: list[_Reading], cores: int, workers: Workers | None) -> list[Inventory]:
    """A worker takes a whole dataset; but the files of a lone one are shared out."""
    if workers and len(due) == 1 and due[0].separable:
        return [due[0].read(cores, workers)]
    seconds = [sum(reading_seconds(f, f.stat().st_size) for f in own.files) for own in due]
    return on_workers(_Reading.read, due, seconds, workers) or list(
        in_processes(_Reading.unless_read, due, seconds, cores)
    )


def take_inventory(study: Study, cores: int = 1, workers: Workers | None = None) -> Inventory:
    """Read what changed and store its cells. Bad input raises before any result is touched."""
    readings = [_Reading.of(study, name) for name in study.config.datasets]
    known = [reading.recalled() for reading in readings]
    due = [reading for reading, own in zip(readings, known, strict=True) if own is None]
    fresh = iter(_read(due, cores, workers))
    parts = [own or next(fresh) for own in known]
    cells = [cell for part in parts for cell in part.cells]
    check_names(cells)
    return Inventory(cells, {name: hash_ for part in parts for name, hash_ in part.inputs.items()})
