"""The group /fit of a result: how well each shot is fitted, its wavelet, and the traces as they were compared."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hpcq.acquisition.waveforms import Step
from hpcq.disk.blocks import Block
from hpcq.disk.skeleton import Variable, scale
from hpcq.disk.storage import open_hdf5, writing
from hpcq.inverse.data.gather import Gather
from hpcq.inverse.data.lags import Lags
from hpcq.inverse.data.observed import Observed
from hpcq.inverse.data.residuals import band_pass
from hpcq.inverse.sums.share import Real
from hpcq.job.schema import FIRST_SCHEME
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.results.layout import UNITS
from hpcq.results.ledger import Ledger


@dataclass(frozen=True)
class Fit:
    """Of one shot, whether or not it is held out, and without an inversion's band."""

    misfit: float
    energy: float  # the misfit that modelled traces of zeros would have
    correlation: float  # the mean over its live traces
    traces: int


_MEANINGS = {
    "misfit": "the shot's misfit",
    "energy": "the shot's misfit if nothing were modelled",
    "correlation": "mean correlation of the shot's modelled and recorded traces",
    "traces": "number of traces compared",
}


def misfit_units(plan: Plan, observed: Observed) -> str:
    """Gains and weights count as plain numbers."""
    table, units = plan.job.data, {UNITS[name] for name in observed.components}
    if table.misfit == "correlation" or (len(units) > 1 and not table.balance):
        return "1"
    return "s" if table.balance else {"Pa": "Pa2 s", "m": "m2 s", "m/s": "m2/s", "m/s2": "m2/s3"}[units.pop()]


def fit_variables(plan: Plan, observed: Observed, gathers: bool) -> list[Variable]:
    """With `gathers`, they are those of an inversion."""
    if plan.job.scheme == FIRST_SCHEME:
        return []
    shots, units = plan.survey.shots, misfit_units(plan, observed)
    times = scale("fit/wavelet_time", _wavelet_samples(plan) * plan.clock.sample_interval, "s", "time")

    def by_shot(name: str, description: str, values: NDArray | None = None) -> Variable:
        first = np.full(shots, np.nan) if values is None else values
        unit = units if name in ("misfit", "energy") else "1"
        return Variable(f"fit/{name}", (shots,), first.dtype, ("shot",), unit, description, [first])

    variables = [
        *(by_shot(name, text, observed.live if name == "traces" else None) for name, text in _MEANINGS.items()),
        by_shot("held_out", "1 if the shot adds nothing to the misfit", observed.held_out.astype(np.uint8)),
        times,
        Variable(
            "fit/wavelet", (shots, *times.shape), float, ("shot", times.name), "1", "wavelet, as estimated or given"
        ),
    ]
    if gathers:
        place = ((int(plan.survey.trace_offsets[-1]), plan.clock.samples), plan.dtype, ("trace", "time"))
        variables.append(by_shot("initial_correlation", "the same as correlation, for the starting model"))
        variables += [
            Variable(f"fit/{kind}_{name}", *place, "1", f"{kind} {name}, with the filter, mutes and gains")
            for name in observed.components
            for kind in ("recorded", "modelled")
        ]
    return variables


def write_fit(ledger: Ledger, gather: Gather, traces: Mapping[str, NDArray], fit: Fit, team: Team) -> None:
    """Collective. Fills those of the datasets that the result has."""
    plan, shot, held = gather.plan, gather.shot, []
    with team.together(), writing(ledger.path):
        if team.rank == 0:
            with open_hdf5(ledger.path) as file:
                held = list(file.get("fit", ()))
    if not (held := team.broadcast(held)):
        return
    row, wavelet = slice(shot, shot + (team.rank == 0)), wavelet_of(plan, shot, gather.taps)
    count = row.stop - row.start
    blocks = [Block(f"fit/{name}", (row,), np.full(count, getattr(fit, name))) for name in _MEANINGS]
    ledger.write(shot, [*blocks, Block("fit/wavelet", (row, slice(0, len(wavelet))), wavelet[None][:count])], team)
    where = (plan.survey.trace_offsets[shot] + gather.receivers, slice(0, plan.clock.samples))
    for name in gather.observed.components:
        for kind in ("recorded", "modelled") * (f"recorded_{name}" in held):
            with team.together():
                values = gather.recorded(name) if kind == "recorded" else gather.apply(name, traces[name])
            ledger.write(shot, [Block(f"fit/{kind}_{name}", where, values.astype(plan.dtype))], team)


def _wavelet_samples(plan: Plan) -> NDArray:
    lags = [0] if plan.job.data.source == "given" else Lags.of(plan).lags
    return np.arange(lags[0], lags[-1] + math.ceil(plan.wavelet.end / plan.clock.sample_interval) + 1)


def wavelet_of(plan: Plan, shot: int, taps: Real | None) -> Real:
    """At /fit/wavelet_time, and with `source.amplitude`. Of simultaneous sources, it is the first one's."""
    firing, interval, samples = plan.firing(shot), plan.clock.sample_interval, _wavelet_samples(plan)
    given, length = firing.wavelets[firing.signal[0]], 2 * len(samples)
    omega = 2 * np.pi * np.fft.rfftfreq(length, interval)
    spectrum = np.conj(given.rate_spectrum(omega) if isinstance(given, Step) else given.spectrum(omega))
    if taps is not None:
        spread = np.zeros(length)
        spread[Lags.of(plan).lags % length] = taps
        spectrum = spectrum * np.fft.rfft(spread)
    values = np.fft.irfft(spectrum, length)[samples % length] / interval
    if taps is not None and (band := plan.job.data.band):  # outside it, the estimate is mostly noise
        values = band_pass(band, len(values), interval)(values)
    values = (np.cumsum(values) - values / 2) * interval if isinstance(given, Step) else values
    return values * (firing.strengths[0, 0] if firing.strengths.shape[1] == 1 else 1)
