"""Gathers of a direct wave, such as a VSP: how its amplitude and its frequency fall from receiver to receiver."""

import numpy as np
from matplotlib.axes import Axes

from hpcq.plots.records import SPREADING, Gather
from hpcq.plots.style import FAINT, at_least, chart

PERIODS = 2.5  # on each side of a trace's peak belong to its strongest arrival
ALONE = 0.01  # of that peak: a trace with nothing larger outside the arrival has only one
REACHED = 1e-5  # of the gather's peak: the waves have not reached a trace that stays below it


def shows_direct_wave(gather: Gather) -> bool:
    """Whether the receivers are in a well, or nearly all of them record only one arrival."""
    extent, (reached, window) = np.ptp(gather.receivers, axis=0), _arrivals(gather)
    if extent[-1] > extent[:-1].max():
        return True
    if not reached.any():
        return False
    sizes = np.abs(gather.values[reached])
    alone = np.where(window[reached] > 0, 0, sizes).max(axis=1) < ALONE * sizes.max(axis=1)
    return bool(alone.mean() > 0.9 and (window[reached] > 0).mean() < 0.8)


def _mean_frequency(values: np.ndarray, interval: float) -> np.ndarray:
    """Of each trace: the centroid of its power spectrum."""
    power = np.abs(np.fft.rfft(values / (np.abs(values).max() or 1))) ** 2
    return power @ np.fft.rfftfreq(values.shape[1], interval) / np.maximum(power.sum(axis=1), 1e-300)


def _arrivals(gather: Gather) -> tuple[np.ndarray, np.ndarray]:
    """Which traces have their strongest arrival within the record, and a tapered window around each one's."""
    sizes, interval = np.abs(gather.values), gather.time[1] - gather.time[0]
    peaks = gather.time[sizes.argmax(axis=1)]
    periods = 1 / np.maximum(_mean_frequency(gather.values, interval), 1 / np.ptp(gather.time))
    reached = (sizes.max(axis=1) > REACHED * sizes.max()) & (peaks + periods <= gather.time[-1])
    return reached, np.clip(PERIODS - np.abs(gather.time - peaks[:, None]) / periods[:, None], 0, 1)


def draw_fading(amplitudes: Axes, frequencies: Axes, gather: Gather) -> None:
    """Of a gather without gain. Interfaces change the amplitude too, but only Q lowers the frequency steadily."""
    (across, label), (reached, window) = gather.axis(), _arrivals(gather)
    if gather.spreading and gather.distances.any():
        reached &= gather.distances > 0
    if reached.any():
        peaks = np.where(reached, np.abs(gather.values).max(axis=1), np.nan)
        reference, spreading = np.nanmax(peaks), gather.gain(SPREADING)[:, 0]
        amplitudes.plot(across, 20 * np.log10(peaks / reference), label="Recorded")
        # The curves meet at the nearest receiver that is clear of the source, on which the field is infinite.
        clear = reached & (gather.distances >= np.median(np.linalg.norm(np.diff(gather.receivers, axis=0), axis=1)))
        if np.ptp(spreading) and clear.any():
            nearest = np.where(clear, gather.distances, np.inf).argmin()
            lossless = np.where(clear, peaks[nearest] / reference * spreading[nearest] / spreading, np.nan)
            law = f"Spreading alone, as 1/{'√' * (gather.spreading < 1)}r"
            amplitudes.plot(across, 20 * np.log10(lossless), color=FAINT, ls="--", label=law)
            amplitudes.legend(loc="lower right", bbox_to_anchor=(1, 1), borderaxespad=0, borderpad=0.1, ncols=2)
        means = _mean_frequency(gather.values * window, gather.time[1] - gather.time[0])
        frequencies.plot(across, np.where(reached, means, np.nan))
        at_least(amplitudes, 3.0)
        at_least(frequencies, 0.2 * means[reached].max())
    chart(amplitudes, title="Strongest arrival", ylabel="Peak (dB)")
    chart(frequencies, xlabel=label, ylabel="Mean\nfrequency (Hz)")
