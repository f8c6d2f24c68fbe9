"""`hpcq.export`."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hpcq.errors import InputError
from hpcq.results.export.destination import Destination
from hpcq.results.export.fields import choose_field, field_names
from hpcq.results.export.gathers import export_gathers
from hpcq.results.export.grids import export_grid
from hpcq.results.export.subject import opened


def export(
    result: str | os.PathLike[str] | Mapping[str, Any] | object,
    output: str | os.PathLike[str],
    *,
    field: str | None = None,
    component: str = "pressure",
    shots: int | Iterable[int] | str | None = None,
    endian: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write traces as SEG-Y or SU, or a model, gradient or image as SEG-Y, SU or RSF.

        hpcq.export(result, "shots.sgy")
        hpcq.export(job, "vp.rsf", field="vp")

    `result` is a result file, a job, or what `run`, `load`, `gradient` or `invert` returned. `output` ends in `.sgy`,
    `.segy`, `.su` or `.rsf`, and appears only once it is whole. [Export](export.md) lists what the headers hold.

    Keywords:
        field: Write this array in place of the traces, such as "vp", "q", "gradient/vp" or "image".
        component: The traces to write: "pressure", or in an elastic result one such as "velocity_z".
        shots: Only these shots, from 0: a number, a list, or text such as "0-9,20". Default: all.
        endian: The byte order, "big" or "little". Default: big for SEG-Y, little for SU and RSF.
        overwrite: Replace `output` if it holds something else.
    """
    source = Path(result).expanduser() if isinstance(result, str | os.PathLike) else None
    destination = Destination.of(output, endian, overwrite, source)
    if field is not None and (shots is not None or component != "pressure"):
        flag = "--component" if shots is None else "--shots"
        raise InputError(f"{flag} chooses among traces, and --field writes one array in their place; drop one of them")
    with opened(source or result) as subject:
        destination.check_place(subject.inputs)
        if field is not None:
            export_grid(choose_field(subject, str(field)), destination)
        elif "pressure" in subject.arrays and destination.form != "rsf":
            export_gathers(subject, destination, component, _as_text(shots))
        else:
            why = "RSF is for models, gradients and images" if "pressure" in subject.arrays else "it has no traces"
            other = ", or end the name in .sgy or .su for the traces" * ("pressure" in subject.arrays)
            names = ", ".join(field_names(subject))
            raise InputError(
                f"cannot tell what to export from {subject.name}: {why}; give --field NAME ({names}){other}"
            )


def _as_text(shots: Any) -> str | None:
    if shots is None or isinstance(shots, str):
        return shots
    return ",".join(map(str, shots)) if isinstance(shots, Iterable) else str(shots)
