"""The gain, clip and colours of a gather, where the user has not chosen them.

A surface gather is drawn for its reflections, so it gets a gain in time, and its strong first arrivals saturate. In a
well, or where only one wave arrives, the direct wave is the subject. That is corrected for geometric spreading and is
not clipped, so what still fades is lost to Q or at interfaces.
"""

from dataclasses import dataclass

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Colormap, ListedColormap

from hpcq.plots.records import SPREADING, Gather
from hpcq.plots.style import WAVES, clip_level
from hpcq.plots.transmission import shows_direct_wave
from hpcq.plots.view import View

DEFAULT_GAIN, DEFAULT_CLIP = 1.0, 97.0
DIRECT_CLIP = 95.0  # a percentile of the traces' peaks
CONTRAST = 0.7  # unclipped colours follow the amplitude to this power, so that weak reflections still show


@dataclass(frozen=True)
class Scaling:
    gain: float | str
    clip: float | None  # a percentile; None clips only the few traces next to the source
    direct: bool  # the direct wave is the subject

    def level(self, gained: np.ndarray) -> float:
        """The amplitude at which colours saturate."""
        if self.clip:
            return clip_level(gained, self.clip)
        peaks = np.abs(gained).max(axis=-1)
        return float(np.percentile(peaks, DIRECT_CLIP, method="lower") or peaks.max() or 1.0)

    @property
    def colours(self) -> Colormap:
        if not self.direct:
            return colormaps[WAVES]
        ramp = np.linspace(-1, 1, 1001)
        return ListedColormap(colormaps[WAVES](0.5 + np.sign(ramp) * np.abs(ramp) ** CONTRAST / 2))


def gain_in_time(gather: Gather) -> float:
    """A displacement gets none, because a gain would make a permanent one seem to grow for ever."""
    return 0.0 if gather.quantity.startswith("Displacement") else DEFAULT_GAIN


def scaling_of(gather: Gather, view: View) -> Scaling:
    """Of a gather without gain. A few traces are drawn as curves, with their true amplitudes."""
    direct = shows_direct_wave(gather)
    spreads = direct and gather.spreading and gather.distances.any()
    gain = 0.0 if gather.few else SPREADING if spreads else 0.0 if direct else gain_in_time(gather)
    clip = 100.0 if gather.few else None if direct else DEFAULT_CLIP
    return Scaling(gain if view.gain is None else view.gain, view.clip or clip, direct)
