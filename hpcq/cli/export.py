"""`hpcq export`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

Component = Annotated[
    str, Option(metavar="NAME", help="pressure; in elastic results also velocity_x, velocity_y and velocity_z.")
]


class Endian(StrEnum):
    big = "big"
    little = "little"


def command(
    result: Annotated[Path, Argument(metavar="FILE", help="A result.", show_default=False)],
    output: Annotated[Path, Argument(metavar="OUT", help="Ends in .sgy, .segy or .su.", show_default=False)],
    component: Component = "pressure",
    shots: Annotated[
        str | None, Option(metavar="LIST", help="Only these shots, from 0: 7, or 0-9,20, or 3-:8 for every 8th.")
    ] = None,
    endian: Annotated[Endian | None, Option(help="The byte order. Default: big for SEG-Y, little for SU.")] = None,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace OUT if it holds something else.")] = False,
) -> None:
    """Write a result's traces as SEG-Y or SU, with their geometry in the headers."""
    from hpcq.results.export import export

    export(result, output, component=component, shots=shots, endian=endian, overwrite=overwrite)
