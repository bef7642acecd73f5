"""manifest.json: what a study's results were made from."""

import json
import platform
from collections.abc import Mapping
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from pipeline_lib import __version__, storage
from pipeline_lib.errors import InputError
from pipeline_lib.study.plan import Plan
from pipeline_lib.study.published import sha256

FILE = "manifest.json"
FORMAT_VERSION = 1
_PACKAGES = (
    "arviz-stats dask diptest distributed llvmlite matplotlib numba numpy pandas pyarrow scipy "
    "snakemake"
)


def packages() -> dict[str, str]:
    return {"incomeshape": __version__} | {name: version(name) for name in _PACKAGES.split()}


def machine() -> dict[str, str]:
    """What decides the last digits of a result, beside the packages."""
    from llvmlite import binding

    return {
        "system": f"{platform.system()} {platform.machine()}",
        "libc": " ".join(platform.libc_ver()),
        "python": ".".join(platform.python_version_tuple()[:2]),
        "processor": binding.get_host_cpu_name(),
        "instructions": storage.digest(binding.get_host_cpu_features().flatten())[:8],
    }


def build(plan: Plan, files: Mapping[str, bytes], notes: pd.DataFrame) -> bytes:
    """It holds no time and no host name, so that equal studies have equal manifests."""
    content = {
        "format_version": FORMAT_VERSION,
        "config": plan.study.config.resolved(),
        "packages": packages(),
        "platform": machine(),
        "inputs": plan.inventory.inputs,
        "tables": {name: sha256(content) for name, content in sorted(files.items())},
        "failures": notes[notes["level"] == "failed"].drop(columns="level").to_dict("records"),
    }
    return (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode()


def read(output: Path) -> dict[str, Any]:
    try:
        content = storage.read_json(output / FILE)
        found = content["format_version"]
    except FileNotFoundError:
        raise InputError(f"There are no results in {output}. Run the study first.") from None
    except (ValueError, KeyError, TypeError):
        raise InputError(f"{output / FILE} is not a manifest of incomeshape.") from None
    if found > FORMAT_VERSION:
        raise InputError(f"{output / FILE} has format {found}; it needs a newer incomeshape.")
    return content


def listed_files(output: Path) -> dict[str, str]:
    """The tables that the stored manifest lists, with their hashes; none without a manifest."""
    with suppress(InputError, KeyError):
        return read(output)["tables"]
    return {}
