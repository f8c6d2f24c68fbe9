"""hpcq fit"""

import json
import logging
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from hpcq.cli.options import AsJson, Overwrite, Scheduler, Workers

if TYPE_CHECKING:
    from hpcq.fitting.store import Fit, Request


def command(
    band: Annotated[tuple[float, float], Option(metavar="LO HI", help="The band in Hz.", show_default=False)],
    mechanisms: Annotated[int, Option(metavar="L", help="Relaxation mechanisms, 1 to 16.", show_default=False)],
    cost: Annotated[
        str | None,
        Option(metavar="minimax|paper|imaginary", help="What to minimise. Default: minimax, or paper with --restarts."),
    ] = None,
    exponent: Annotated[float, Option(metavar="ALPHA", help="Fit the power law Q = Q0 (f/f0)^ALPHA.")] = 0.0,
    reference_frequency: Annotated[
        float | None, Option(metavar="HZ", help="f0 of a power law. Default: the band's geometric centre.")
    ] = None,
    restarts: Annotated[int, Option(metavar="N", help="Search as the paper does, with N annealing runs.")] = 0,
    seed: Annotated[int, Option(metavar="N", help="The seed of the annealing runs.")] = 0,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Annotated[
        Path | None,
        Option("--output", "-o", metavar="FILE", help="An HDF5 file for attenuation.weights. Restarts always get one."),
    ] = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
) -> None:
    """Fit a weighting function: the relaxation times that give constant Q across a band."""
    from hpcq.fitting.api import make_request, solve
    from hpcq.parallel.world import launcher

    request = make_request(band, mechanisms, cost, exponent, reference_frequency, restarts, seed)
    if (started := launcher()) and started.rank:
        return  # a fit spreads over Dask workers, not over ranks
    if output is None and request.restarts:
        output = _default_output(request)
        logging.getLogger("hpcq").info(f"keeping the restarts in {output}")
    fit = solve(request, workers, scheduler, output, overwrite)
    print(_json(request, fit, output) if as_json else _text(request, fit, output))


def _default_output(request: "Request") -> Path:
    """Named after the request, so that the same command resumes and another one does not collide."""
    problem = request.problem
    law = f"_alpha{problem.exponent:g}" if problem.exponent else ""
    band = f"{problem.band[0]:g}-{problem.band[1]:g}Hz"
    return Path(
        f"fit_{problem.cost_function}_{band}_L{problem.mechanisms}{law}_n{request.restarts}_seed{request.seed}.h5"
    )


def _json(request: "Request", fit: "Fit", output: Path | None) -> str:
    facts = {
        "tau_sigma": fit.weights.tau_sigma,
        "delta_tau": fit.weights.delta_tau,
        "cost": fit.cost,
        "max_error": fit.max_error,
        "restarts_at_minimum": fit.restarts_at_minimum,
        "output": output and str(output),
    }
    return json.dumps(facts | request.attributes())


def _text(request: "Request", fit: "Fit", output: Path | None) -> str:
    problem = request.problem
    law = f", Q = Q0 (f / {problem.reference_frequency:g} Hz)^{problem.exponent:g}" if problem.exponent else ""
    times = enumerate(zip(fit.tau_sigma, fit.delta_tau, strict=True), 1)
    lines = [
        f"Weighting function for {problem.band[0]:g} to {problem.band[1]:g} Hz{law}",
        " l  tau_sigma (s)  delta_tau (s)",
        *(f"{number:2}  {tau:.7e}  {delta:.7e}" for number, (tau, delta) in times),
        f"cost ({problem.cost_function}): {fit.cost:.5g}",
        f"largest error in W_I: {100 * fit.max_error:.4g} %",
    ]
    if request.restarts:
        lines.append(f"{fit.restarts_at_minimum} of {request.restarts} restarts found the minimum (within 0.1 %)")
    if output:
        lines.append(f"saved in {output}: give it to a job as attenuation.weights")
    return "\n".join(lines)
