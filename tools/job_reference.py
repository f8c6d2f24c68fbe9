"""Writes docs/job-file.md from the schema: `python tools/job_reference.py`. A test fails if the page is stale."""

import json
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo

from hpcq.job.data import ByComponent, Moveout
from hpcq.job.model_table import Anomaly, FieldTable, Layer
from hpcq.job.schema import Job, PaperWeights
from hpcq.job.source_table import WaveletTable
from hpcq.job.survey_tables import Lattice, PositionFile
from hpcq.job.table import Table

PAGE = Path(__file__).parents[1] / "docs" / "job-file.md"
INTRODUCTION = """\
# Job file reference

<!-- Written by tools/job_reference.py from the schema in hpcq/job. Edit those, then run the tool. -->

A job is a TOML file. Units are SI, and axes are (x, z) or (x, y, z) with z down. Paths are relative to the job file.
An unknown key is an error. [Input files](input-files.md) covers the formats, their limits and the checks on them.

```toml
[model]
spacing = 10.0
shape = [201, 101]
vp = { layers = [{ value = 1500.0 }, { top = 300.0, value = 2200.0, gradient = 0.5, dip = 4.0 }] }
q = { value = 100.0, anomalies = [{ center = [1000.0, 550.0], radius = [300.0, 120.0], value = 15.0 }] }

[source]
positions = [[1000.0, 20.0]]
frequency = 15.0

[receivers]
positions = { start = [0.0, 20.0], step = [10.0, 0.0], count = 201 }

[time]
duration = 1.2
sample_interval = 0.004
```

From Python, a dictionary of the same tables is a job too. Model fields, positions and wavelets may then be NumPy
arrays, and paths are relative to the working directory.

## Overriding keys

`--set KEY=VALUE` changes a key for one command, and may be repeated. The value is TOML, and a bare word is a string.

| Example | Effect |
| --- | --- |
| `--set time.duration=2.0` | Sets a key. |
| `--set model.vp.units=km/s` | Sets a key of a field table, also where the job gives only a path or a number. |
| `--set model.vp.layers.1.dip=8` | Reaches into a list, counting from 0. |
| `--set 'source.positions=[[500, 20]]'` | Sets a list or a table, quoted against the shell. |
| `--set model.vp=smooth.npy` | Looks for the file beside the job, then in the working directory. |
| `--set model.q=` | Removes a key. |
"""
INNER: dict[str, dict[str, type[Table]]] = {  # tables that stand as a key's value, under the table that uses them
    "model": {"Field table": FieldTable, "Layer": Layer, "Anomaly": Anomaly},
    "attenuation": {"Weights of the paper": PaperWeights},
    "source": {"Wavelet table": WaveletTable},
    "receivers": {"Line or patch": Lattice, "Position file": PositionFile},
    "data": {"Moveout": Moveout, "Factors by component": ByComponent},
}


def _choices(annotation: Any) -> list[Any]:
    """The values of a key that takes only certain words."""
    kinds = [kind for kind in get_args(annotation) if kind is not type(None)]
    if get_origin(annotation) is Literal:
        return kinds if len(kinds) > 1 else []
    return _choices(kinds[0]) if len(kinds) == 1 else []


def _row(key: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"the key {key} has no description")
    value = field.get_default(call_default_factory=True)
    default = "required" if field.is_required() else "" if value is None else f"`{json.dumps(value)}`"
    choices = ", ".join(f"`{json.dumps(choice)}`" for choice in _choices(field.annotation))
    meaning = field.description + (f" One of {choices}." if choices else "")
    return f"| `{key}` | {default} | {meaning.replace('|', '&#124;')} |"


def _section(heading: str, table: type[Table]) -> str:
    rows = [_row(key, field) for key, field in table.model_fields.items() if table is not Job or field.description]
    summary = "Keys before the first table." if table is Job else " ".join((table.__doc__ or "").split())
    return "\n".join([heading, "", summary, "", "| Key | Default | Meaning |", "| --- | --- | --- |", *rows, ""])


def page() -> str:
    sections = [INTRODUCTION, _section("## Top level", Job)]
    for name, field in Job.model_fields.items():
        if isinstance(field.annotation, type) and issubclass(field.annotation, Table):
            sections.append(_section(f"## `[{name}]`", field.annotation))
            sections += [_section(f"### {title}", table) for title, table in INNER.get(name, {}).items()]
    return "\n".join(sections)


if __name__ == "__main__":
    PAGE.write_text(page(), encoding="utf-8")
