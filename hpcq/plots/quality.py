"""Q achieved against Q asked: by the Q model that is stepped and, in a uniform medium, as the traces show it."""

import math
from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import hankel1

from hpcq.acquisition.wavelet import load_wavelet
from hpcq.errors import InputError
from hpcq.formats.stored import whole
from hpcq.inputs.model import Model
from hpcq.job.model_table import Q_FIELDS
from hpcq.plan.plan import make_plan
from hpcq.plots.records import read_gather
from hpcq.plots.spectra import RECORD_TAPER, shade_band, transform
from hpcq.plots.style import FAINT, INK, chart, headline, plain_log_ticks
from hpcq.plots.subject import Subject
from hpcq.plots.view import View

MEASURED_POINTS = 24
NOISE = 3e-3  # of a spectrum's peak: below it, a ratio of spectra says nothing of Q


def draw_quality(figure: Figure, subjects: Sequence[Subject], view: View) -> None:
    subject = subjects[0]
    q_model, table = subject.q_model or make_plan(subject.job, stepping=False).q_model, subject.job.attenuation
    levels = _levels(subject.model)
    measured = _measured(subject, view, q_model.band, q_model.reference_frequency) if levels else None
    rheology = subject.attributes.get("rheology", "job")  # an exact solution may have another than the job's
    if not levels or not (q_model.order or (measured and rheology != "job")):
        raise InputError(f"{subject.path} has no Q model to draw: its model.q is infinite, or its attenuation.order 0")

    def asked(frequency: np.ndarray, q: float) -> np.ndarray:
        return q * (frequency / q_model.reference_frequency) ** q_model.exponent

    figure.set_size_inches(12, 4.8)
    values, errors = figure.subplots(1, 2, sharex=True)
    frequency = np.geomspace(q_model.band[0] / 2, q_model.band[1] * 2, 400)
    inside, largest = (frequency >= q_model.band[0]) & (frequency <= q_model.band[1]), 100 * table.tolerance
    for number, q in enumerate(levels):
        values.plot(frequency, asked(frequency, q), color=INK, lw=0.8, ls=(0, (4, 3)), zorder=3)
        if q_model.order:
            modulus = q_model.modulus(2 * math.pi * frequency, 1 / q)
            achieved = modulus.real / -modulus.imag
            error = 100 * (achieved / asked(frequency, q) - 1)
            values.plot(frequency, achieved, color=f"C{number}", lw=2, label=f"Achieved for Q = {q:.4g}")
            errors.plot(frequency, error, color=f"C{number}", lw=2)
            largest = max(largest, np.abs(error[inside]).max())
    if measured:
        points, found, label = measured
        error = 100 * (found / asked(points, levels[0]) - 1)
        values.plot(points, found, "o", color="C1", ms=4, label=label, zorder=4)
        errors.plot(points, error, "o", color="C1", ms=4)
        largest = max(largest, np.percentile(np.abs(error), 90))
    for sign in (-1, 1):
        limit = errors.axhline(sign * 100 * table.tolerance, color=FAINT, lw=1, ls=":", label="Tolerance")
    lowest, highest = asked(frequency, levels[0]).min(), asked(frequency, levels[-1]).max()
    chart(values, title="Quality factor", ylabel="Q", yscale="log", ylim=(lowest / 1.5, highest * 1.5))
    chart(errors, title="Achieved Q against the Q asked for", ylabel="Error in Q (%)", ylim=(-2 * largest, 2 * largest))
    for axes in (values, errors):
        shade_band(axes, q_model.band)
        axes.set(xlabel="Frequency (Hz)", xscale="log")
    plain_log_ticks(values.xaxis, frequency[0], frequency[-1])
    plain_log_ticks(values.yaxis, *values.get_ylim())
    key = [Line2D([], [], color=INK, lw=0.8, ls=(0, (4, 3)), label="Asked"), *values.get_legend_handles_labels()[0]]
    figure.legend(handles=[*key, limit], loc="outside lower left", ncols=len(key) + 1)
    how = f"order {q_model.order} with {q_model.mechanisms} mechanism" if q_model.order else rheology
    how += "s" * bool(q_model.order and q_model.mechanisms > 1)
    headline(figure, f"{subject.name}: {how}, from {q_model.band[0]:.3g} to {q_model.band[1]:.3g} Hz")


def _levels(model: Model) -> list[float]:
    """The model's lowest and highest finite Q, and one between if they are far apart."""
    low, high = math.inf, 0.0
    for name in model.names & set(Q_FIELDS):
        constant = model.constant(name)
        slabs = model.slabs(whole(model.shape), model.fields[name].slowest_axis)
        for loss in [np.array(constant)] if constant is not None else (model.read(name, slab) for slab in slabs):
            low, high = min(low, loss.min(where=loss > 0, initial=math.inf)), max(high, loss.max())
    if not high:
        return []
    lowest, highest = 1 / high, min(1 / low, 1000 / high)  # a body that fades into water has any Q at its rim
    between = [float(f"{math.sqrt(lowest * highest):.1g}")] if highest > 4 * lowest else []
    return [lowest, *between, highest] if highest > 1.001 * lowest else [lowest]


def _measured(
    subject: Subject, view: View, band: tuple[float, float], reference: float
) -> tuple[np.ndarray, np.ndarray, str] | None:
    """Frequencies, the Q at each from the ratio of two traces' spectra, and a label; None unless only the direct wave
    of a uniform acoustic medium arrives, and two receivers a wavelength apart record all of it."""
    job, model = subject.job, subject.model
    vp, loss = model.constant("vp"), model.constant("q")
    simple = model.names <= {"vp", "q", "rho"} and all(model.constant(name) for name in model.names)
    echoes = job.boundary.top == "free" or job.boundary.width == 0 or job.source.simultaneous
    if subject.sort != "result" or not simple or echoes or not vp or not loss:
        return None
    gather = read_gather(subject, View(shot=view.shot), one_line=False)
    distances = np.linalg.norm(gather.receivers - gather.source, axis=1)
    passed = distances / vp * (1 + 4 * loss) + load_wavelet(job).end < (1 - RECORD_TAPER) * gather.time[-1]
    usable = np.flatnonzero(passed & (distances > 3 * max(model.spacing)))
    if not usable.size:
        return None
    far = usable[distances[usable].argmax()]
    near = usable[np.abs(distances[usable] - distances[far] / 3).argmin()]
    r1, r2 = distances[near], distances[far]
    frequency, spectra = transform(gather)
    strong = (np.abs(spectra[[near, far]]) > NOISE * np.abs(spectra[[near, far]]).max(axis=1, keepdims=True)).all(
        axis=0
    )
    bins = np.unique(np.searchsorted(frequency[:-1], np.geomspace(*band, MEASURED_POINTS)))
    bins = bins[strong[bins] & (frequency[bins] <= band[1])]
    if r2 - r1 < vp / reference or not bins.size:
        return None

    def green(k: np.ndarray, r: float) -> np.ndarray:
        return hankel1(0, k * r) if len(model.shape) == 2 else np.exp(1j * k * r) / r

    # The first guess at the wavenumber only has to be within half a cycle over the path.
    k = 2 * math.pi * frequency[bins] / vp * (frequency[bins] / reference) ** (-loss / math.pi) + 0j
    for _ in range(6):
        k += np.log(spectra[far, bins] / spectra[near, bins] * green(k, r1) / green(k, r2)) / (1j * (r2 - r1))
    return frequency[bins], (k**2).real / (k**2).imag, f"Measured between traces at {r1:.5g} and {r2:.5g} m"
