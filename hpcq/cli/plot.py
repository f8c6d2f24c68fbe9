"""`hpcq plot`."""

import logging
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from hpcq.cli.export import Component
from hpcq.cli.options import Overrides


def command(
    files: Annotated[
        list[Path],
        Argument(metavar="FILE...", help="A job, a result, SEG-Y or SU; or two to compare.", show_default=False),
    ],
    kind: Annotated[str | None, Option("--kind", "-k", metavar="KIND", help="One of the kinds above.")] = None,
    output: Annotated[
        Path | None, Option("--output", "-o", metavar="FILE", help="PNG, PDF, SVG or GIF. Default: FILE_KIND.png here.")
    ] = None,
    shot: Annotated[int, Option(metavar="N", help="The shot, from 0.")] = 0,
    component: Component = "pressure",
    receivers: Annotated[
        str | None, Option(metavar="LIST", help="Only these receivers, from 0: 7, or 0-9,20, or 3-:8 for every 8th.")
    ] = None,
    window: Annotated[tuple[float, float] | None, Option(metavar="START END", help="Only these seconds.")] = None,
    gain: Annotated[
        str | None, Option(metavar="POWER|agc", help="Multiply by time to this power. Default: 1 for surface gathers.")
    ] = None,
    clip: Annotated[
        float | None, Option(metavar="PERCENTILE", help="Where colours saturate. Default: 97 for surface gathers.")
    ] = None,
    time: Annotated[
        list[float] | None, Option(metavar="SECONDS", help="The snapshot nearest this time. May be repeated.")
    ] = None,
    slices: Annotated[
        list[str] | None,
        Option("--slice", metavar="AXIS=METRES", help="Where to cut in 3D, as z=500. May be repeated."),
    ] = None,
    overrides: Overrides = None,
) -> None:
    """Draw a job or a result. No display is needed.

    \b
    overview   the gather beside the model (default for a result)
    gather     the gather alone, as an image
    wiggle     the gather as filled wiggles
    compare    two gathers and their difference (default for two files)
    spectrum   spectra of one or more gathers, or a job's wavelet
    model      the model with sources and receivers (default for a job)
    q          Q achieved against Q asked
    snapshots  the wavefield at a few times
    animation  all snapshots, as a GIF
    gradient   each gradient (default for a result of `hpcq gradient`)
    inversion  start, final model and misfit, beside any second file's model
    fit        how well an inversion fits each shot, and the wavelets
    residuals  an inversion's recorded, modelled and residual gathers
    image      migrated images and their spectra (default for `hpcq migrate`)
    partial    a migration's partial images, as gathers
    """
    from hpcq.plots.api import plot_files
    from hpcq.plots.subject import Subject
    from hpcq.plots.view import View, parse_gain, parse_slices

    view = View(
        shot, component, receivers, window, parse_gain(gain), clip, tuple(time or ()), parse_slices(slices or ())
    )
    path = plot_files([Subject(file, overrides or ()) for file in files], kind, view, output)
    logging.getLogger("hpcq").info(f"drew {path}")
