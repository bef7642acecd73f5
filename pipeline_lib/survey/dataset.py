"""A dataset's files as cells."""

from pathlib import Path

import numpy as np
import pandas as pd

from pipeline_lib.errors import InputError
from pipeline_lib.sampling.design import Design
from pipeline_lib.survey.cell import COVARIATE, GROUP, NO_YEAR, Cell, CellKey, Drop
from pipeline_lib.survey.paths import data_files
from pipeline_lib.survey.spec import Dataset, ScaleColumn, code_text


def read_dataset(name: str, spec: Dataset, base: Path) -> list[Cell]:
    """The cells of a dataset, sorted by key."""
    files = data_files(name, spec, base)
    raw = pd.concat(
        [pd.read_parquet(f) if f.suffix == ".parquet" else pd.read_csv(f) for f in files],
        ignore_index=True,
    )
    c = spec.columns
    country = raw[c.country].map(code_text) if c.country else spec.country or "all"
    raw = raw.assign(_country=country, _year=raw[c.year] if c.year else spec.year or NO_YEAR)
    cells = []
    for (country, year), part in raw.groupby(["_country", "_year"]):
        read = len(part)
        keep = part[c.income].notna() & ~part[c.income].map(code_text).isin(spec.missing)
        keep &= (part[c.weight] > 0).all(axis=1)
        for column, rule in spec.filter.items():
            if rule.values:
                keep &= part[column].map(code_text).isin(rule.values)
            if rule.min is not None:
                keep &= part[column] >= rule.min
            if rule.max is not None:
                keep &= part[column] <= rule.max
        part = part[keep].reset_index(drop=True)
        if part.empty:
            continue
        rows = pd.DataFrame({"income": part[c.income].astype(float)})
        rows["weight"] = part[c.weight].prod(axis=1).astype(float)
        rows["divisor"] = 1.0
        if isinstance(spec.equivalence, ScaleColumn):
            rows["divisor"] = part[spec.equivalence.column].astype(float)
        elif spec.equivalence != "none":
            rows["divisor"] = part[c.household_size] ** (0.5 if spec.equivalence == "sqrt" else 1.0)
        design = Design.build(
            pd.factorize(part[c.stratum])[0] if c.stratum else np.zeros(len(part), np.int64),
            pd.factorize(part[c.cluster])[0] if c.cluster else None,
        )
        rows["unit"] = design.unit
        if c.id:
            rows["id"] = part[c.id].map(code_text)
            keys = part[c.cluster or c.id].map(code_text).to_numpy(object)
            rows["unit_key"] = pd.util.hash_array(keys)
        if c.state:
            rows["state"] = part[c.state].map(code_text, na_action="ignore")
        for label, group in spec.groups.items():
            if group.breaks:
                bands = pd.cut(part[group.column], group.breaks, right=False)
                rows[GROUP + label] = bands.cat.rename_categories(str)
            else:
                codes = part[group.column].map(code_text).replace(group.labels)
                rows[GROUP + label] = pd.Categorical(codes, ordered=True)
        for column in spec.covariates:
            kind = float if pd.api.types.is_numeric_dtype(part[column]) else "category"
            rows[COVARIATE + column] = part[column].astype(kind)
        top = spec.top_code.get(year) if isinstance(spec.top_code, dict) else spec.top_code
        drops = [Drop("filter", read - len(rows), float("nan"))] if read > len(rows) else []
        key = CellKey(name, str(country), int(year))
        top = None if top == "detect" else top
        cells.append(Cell(key, rows, read, design.sizes.tolist(), design.clustered, 0, top, drops))
    if not cells:
        raise InputError(f"datasets.{name}: no usable row.")
    return cells
