"""From a config file to a validated config, or to a message that names each mistake."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from pipeline_lib.config.model import Config
from pipeline_lib.config.yaml_file import read_yaml
from pipeline_lib.errors import InputError

_SHOWN = 6


def _merged(base: Any, changes: Any) -> Any:
    if not (isinstance(base, Mapping) and isinstance(changes, Mapping)):
        return changes
    return {**base, **{key: _merged(base.get(key), value) for key, value in changes.items()}}


def _place(content: Any, location: tuple[Any, ...], missing: bool) -> str:
    """The keys that lead to a mistake, without the names that pydantic gives to alternatives."""
    keys = []
    for key in location:
        in_list = isinstance(content, list) and isinstance(key, int) and key < len(content)
        if in_list or (isinstance(content, Mapping) and key in content):
            keys.append(str(key))
            content = content[key]
    return ".".join([*keys, str(location[-1])] if missing else keys)


def _describe(error: ValidationError, content: Any) -> list[str]:
    """A line for each place. Where a key takes several forms, the most specific complaint."""
    lines: dict[str, str] = {}
    for problem in sorted(error.errors(), key=lambda problem: problem["type"].endswith("_type")):
        place = _place(content, problem["loc"], problem["type"] == "missing")
        if problem["type"] == "missing":
            text = "this key is required."
        elif problem["type"] == "value_error":
            text = problem["msg"].removeprefix("Value error, ")
        elif problem["type"] in ("model_type", "dict_type"):
            text = f"should be a block of 'key: value' pairs, not {problem['input']!r:.60}."
        else:
            text = f"{problem['msg'].removeprefix('Input ')}, not {problem['input']!r:.60}."
        if not any(f"{known}.".startswith(f"{place}.") for known in lines):
            lines[place] = f"{place}: {text}" if place else text
    return list(lines.values())


def validate(content: Any, source: object) -> Config:
    try:
        return Config.model_validate(content)
    except ValidationError as error:
        lines = _describe(error, content)
        more = [f"and {len(lines) - _SHOWN} more."] if len(lines) > _SHOWN else []
        raise InputError("\n  ".join([f"{source}:", *lines[:_SHOWN], *more])) from None


def load_config(path: Path, changes: Mapping[str, Any] | None = None) -> Config:
    """``changes`` override what the file says, key by key."""
    return validate(_merged(read_yaml(path), changes or {}), path)
