"""hpcq curves"""

import logging
from pathlib import Path
from typing import Annotated

from typer import Option


def command(
    q: Annotated[
        list[float] | None,
        Option("--q", metavar="Q", help="A quality factor. May be repeated. Default: 100, 30 and 5."),
    ] = None,
    band: Annotated[
        tuple[float, float] | None, Option(metavar="LO HI", help="The band in Hz. Default: 1 200, or the file's.")
    ] = None,
    mechanisms: Annotated[int | None, Option(metavar="L", help="Relaxation mechanisms. Default: 5.")] = None,
    weights: Annotated[
        str, Option(metavar="minimax|paper|FILE", help="The closed form, the paper's table, or a file from `hpcq fit`.")
    ] = "minimax",
    scale: Annotated[float, Option(metavar="X", help="Move the band and its weights by this factor.")] = 1.0,
    order: Annotated[
        list[int] | None,
        Option(metavar="N", min=1, max=12, help="An order in 1/Q. May be repeated. Default: 1, 2 and 3."),
    ] = None,
    velocity: Annotated[float, Option(metavar="M/S", help="The velocity.")] = 3000.0,
    density: Annotated[float, Option(metavar="KG/M3", help="The density.")] = 1000.0,
    reference_frequency: Annotated[
        float | None, Option(metavar="HZ", help="Default: 40, or the band's centre if 40 is outside it.")
    ] = None,
    calibrate: Annotated[
        bool, Option("--calibrate", help="Make Q and the velocity exact at the reference frequency.")
    ] = False,
    acausal: Annotated[bool, Option("--acausal", help="Add the paper's failed model, and negative times.")] = False,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The figure (PNG, PDF or SVG). The CSV goes beside it.")
    ] = Path("curves.png"),
) -> None:
    """Compare the rheologies: Q, phase velocity, relaxation and creep, as a figure and CSV."""
    from hpcq.paper.curves import Weighting, describe, save_curves

    weighting = Weighting.named(weights, band, mechanisms, scale, reference_frequency)
    media = {
        each: weighting.media(order or (1, 2, 3), acausal, calibrate, q=each, velocity=velocity, density=density)
        for each in q or (100.0, 30.0, 5.0)
    }
    table = save_curves(output, media, weighting.band)
    print(describe(media, weighting.band))
    logging.getLogger("hpcq").info(f"the curves are in {output} and {table}")
