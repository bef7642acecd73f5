"""The ``cluster`` block of the config."""

from typing import Literal

from pydantic import Field

from pipeline_lib.settings import Settings


class ClusterSettings(Settings):
    """Where the computing is done. No result depends on it."""

    kind: Literal["local"] = Field("local", description="Where the workers run.")
    workers: int | None = Field(
        None, ge=1, description="Worker processes. Locally, `--cores` or else every core."
    )
