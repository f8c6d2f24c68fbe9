"""`hpcq export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Component = Annotated[
    str,
    Option(metavar="NAME", help="pressure; or another that the result holds, such as velocity_z or displacement_x."),
]


class Endian(StrEnum):
    big = "big"
    little = "little"


def command(
    result: Annotated[Path, Argument(metavar="FILE", help="A result; with --field, also a job.", show_default=False)],
    output: Annotated[Path, Argument(metavar="OUT", help="Ends in .sgy, .segy, .su or .rsf.", show_default=False)],
    field: Annotated[
        str | None, Option(metavar="NAME", help="Write this array instead of traces: vp, q, gradient/vp, image, ...")
    ] = None,
    component: Component = "pressure",
    shots: Annotated[
        str | None, Option(metavar="LIST", help="Only these shots, from 0: 7, or 0-9,20, or 3-:8 for every 8th.")
    ] = None,
    endian: Annotated[Endian | None, Option(help="The byte order. Default: big for SEG-Y, else little.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT if it holds something else.")] = False,
) -> None:
    """Write traces as SEG-Y or SU, or a model, gradient or image as SEG-Y, SU or RSF."""
    from hpcq.results.export.api import export

    export(result, output, field=field, component=component, shots=shots, endian=endian, overwrite=overwrite)
