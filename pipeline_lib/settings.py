"""The base of every block of the config."""

from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator

from pipeline_lib.errors import nearest


class Settings(BaseModel):
    """Immutable options. An unknown key is an error that names the nearest known one."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        if given is None:  # a key with nothing after its colon
            return {}
        if isinstance(given, dict):
            for key in given:
                if key not in cls.model_fields:
                    raise ValueError(f"unknown key '{key}'. {nearest(str(key), cls.model_fields)}")
        return given
