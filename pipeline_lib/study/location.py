"""Where a study's config, results and work files are."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from pipeline_lib.config.load import load_config
from pipeline_lib.config.model import Config
from pipeline_lib.errors import InputError
from pipeline_lib.storage import expanded

PACKAGE = Path(__file__).parents[1]
BUNDLE = PACKAGE / "bundle" if (PACKAGE / "bundle").is_dir() else PACKAGE.parent
"""The Snakefile, workflow/ and the default study: inside a wheel, or else the checkout."""


@dataclass(frozen=True)
class Study:
    config: Config
    file: Path
    output: Path

    @property
    def base(self) -> Path:
        """Paths in the config start here."""
        return self.file.parent

    @property
    def work(self) -> Path:
        """Intermediate files. They hold the survey's records."""
        return self.output / "work"

    def provide_cache(self) -> None:
        """Snakemake stops if it cannot write to the user's cache, as with a read-only home."""
        cache = user_cache_path()
        if not os.access(next(p for p in (cache, *cache.parents) if p.exists()), os.W_OK):
            os.environ["XDG_CACHE_HOME"] = str(self.work / "cache")


def locate(
    file: Path | None, output: Path | None = None, changes: Mapping[str, Any] | None = None
) -> Study:
    """Without a file: ./config.yaml, or else the default study with its results in ./results."""
    if file is None and not Path("config.yaml").exists():
        file, output = BUNDLE / "config.yaml", output or Path("results")
    file = expanded(file or "config.yaml")
    if file.is_dir():
        file /= "config.yaml"
    if not file.is_file():
        raise InputError(f"There is no config file {file}. `incomeshape init` writes one.")
    config = load_config(file, changes)
    output = expanded(output or file.parent / "results").resolve()
    if output.exists() and not output.is_dir():
        raise InputError(f"{output} is a file. Choose a folder for the results with --output.")
    return Study(config, file.parent.resolve() / file.name, output)
