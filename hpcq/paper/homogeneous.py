"""Figures 1 to 9, 15 and 16: the rheologies, and a point source in each. All are closed forms."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcq.acquisition.wavelet import Ricker
from hpcq.attenuation.calibration import Values
from hpcq.exact.traces import analytic
from hpcq.paper.charts import Axis, Panel, draw_panels, drawing, figure_files, lettered, save_chart, write_csv
from hpcq.paper.media import (
    CREEP,
    FREQUENCY,
    PAPER_MEDIUM,
    PAPER_QS,
    QUALITY,
    RELAXATION,
    TIME,
    VELOCITY,
    constant_q_media,
)
from hpcq.rheology import TauMethod, paper_weights

WAVELET = Ricker(peak_frequency=40.0, delay=0.025)
INTERVAL, SAMPLES = 1e-4, 40_000  # fine enough to interpolate, and long enough for the spectra
PRESSURE = Axis("pressure", "Pressure (mPa)", 1e-3)
SPECTRUM = Axis("amplitude_pa_s", "Amplitude (µPa s)", 1e-6)
# Distance in m, the figures' numbers and the window in s.
DISTANCES = ((1000.0, 6, 8, (0.2, 0.7)), (3000.0, 7, 9, (0.9, 1.5)))
# By name in the CSV: `analytic`'s rheology, and the order in 1/Q.
MODELS = {
    "kjartansson": ("kjartansson", 0),
    "kolsky": ("kolsky", 0),
    "first": (None, 1),
    "second": (None, 2),
    "tau_method": ("tau-method", 0),
}


def rheology_charts() -> Iterator[tuple[str, list[Panel]]]:
    across, along = (FREQUENCY, np.arange(10, 2001) / 10), (TIME, np.arange(1, 602) / 1000)
    for name, quantity, axis, cost, tau_method in (
        ("fig01_quality", QUALITY, across, "paper", True),
        ("fig02_velocity", VELOCITY, across, "paper", True),
        ("fig03_relaxation", RELAXATION, along, "paper", False),
        ("fig04_creep", CREEP, along, "paper", False),
        ("fig15_quality", QUALITY, across, "imaginary", False),
        ("fig16_velocity", VELOCITY, across, "imaginary", False),
    ):
        panels = []
        for number, q in enumerate(PAPER_QS):
            media = constant_q_media(paper_weights(cost=cost), q=q, **PAPER_MEDIUM)
            if tau_method:
                media["tau_method"] = TauMethod.from_paper(q=q, **PAPER_MEDIUM)
            panel = quantity.panel(lettered(number, f"Q₀ = {q:g}"), q, media, *axis)
            if quantity is QUALITY and tau_method:  # its Q is 40 % off at 1 Hz, which would flatten all else
                panel = replace(panel, limits={"ylim": (min(0.92 * q, q - 2.6), max(1.08 * q, q + 2.2))})
            panels.append(panel)
        yield name, panels


def point_source_charts() -> Iterator[tuple[str, list[Panel]]]:
    traces = {q: {name: _point_source(q, *model) for name, model in MODELS.items()} for q in PAPER_QS}
    time, frequency = INTERVAL * np.arange(SAMPLES, dtype=float), np.arange(481, dtype=float) / (SAMPLES * INTERVAL)
    for receiver, (distance, waves_number, spectra_number, (start, end)) in enumerate(DISTANCES):
        window = slice(round(start / INTERVAL), round(end / INTERVAL) + 1)
        waves, spectra = [], []
        for number, q in enumerate(PAPER_QS):
            here = {name: pressure[receiver] for name, pressure in traces[q].items()}
            title, keys = lettered(number, f"Q₀ = {q:g}, r = {distance / 1000:g} km"), {"distance_m": distance, "q0": q}
            shown = {name: p[window] for name, p in here.items()}
            waves.append(Panel(title, TIME, PRESSURE, time[window], shown, keys).zoomed())
            sizes = {name: INTERVAL * np.abs(np.fft.rfft(p))[: frequency.size] for name, p in here.items()}
            spectra.append(Panel(title, FREQUENCY, SPECTRUM, frequency, sizes, keys).zoomed())
        yield f"fig{waves_number:02}_waveforms", waves
        yield f"fig{spectra_number:02}_spectra", spectra


def save_homogeneous_figures(folder: Path) -> None:
    for name, panels in (*rheology_charts(), *point_source_charts()):
        save_chart(folder / name, panels)
    _save_wavelet(folder / "fig05_wavelet")


def _point_source(q: float, rheology: str | None, order: int) -> Values:
    weights = {"paper": [1, 200], "mechanisms": 5, "scale": 0.65}
    job = {
        "model": {"spacing": 100.0, "shape": [31, 11, 11], "vp": PAPER_MEDIUM["velocity"], "q": q},
        # The wide tolerance only keeps the paper's fixed orders from drawing a warning.
        "attenuation": {"order": order, "weights": weights, "calibrate": False, "tolerance": 0.9},
        "source": {
            "positions": [[0.0, 0.0, 0.0]],
            "frequency": WAVELET.peak_frequency,
            "delay": WAVELET.delay,
            "amplitude": 1e9,
        },
        "receivers": {"positions": [[distance, 0.0, 0.0] for distance, *_ in DISTANCES]},
        "time": {"duration": (SAMPLES - 1) * INTERVAL, "sample_interval": INTERVAL},
        "numerics": {"precision": "float64"},
    }
    return analytic(job, rheology=rheology).pressure


def _save_wavelet(stem: Path) -> None:
    time, frequency = INTERVAL * np.arange(1001, dtype=float), np.arange(401) / 2
    phase = (np.pi * WAVELET.peak_frequency * (time - WAVELET.delay)) ** 2
    spectrum = np.abs(WAVELET.spectrum(2 * np.pi * frequency))
    panels = [
        Panel("(a) Wavelet", TIME, Axis("amplitude", "Amplitude"), time, {"ricker": (1 - 2 * phase) * np.exp(-phase)}),
        Panel("(b) Spectrum", FREQUENCY, Axis("amplitude_s", "Amplitude (ms)", 1e-3), frequency, {"ricker": spectrum}),
    ]
    with drawing(figure_files(stem), 2.4) as figure:
        draw_panels(figure, panels, 2)
    for panel, path in zip(panels, (stem, stem.with_name("fig05_spectrum")), strict=True):
        write_csv(path.with_suffix(".csv"), ("model", panel.x_axis.column, panel.y_axis.column), panel.rows())
