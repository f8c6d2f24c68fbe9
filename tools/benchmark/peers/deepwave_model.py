"""One shot of `deepwave.viscoacoustic` on one core: order 8, 3 mechanisms, 20 cells of PML."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import deepwave
import numpy as np
import torch

torch.set_num_threads(1)
torch.set_flush_denormal(True)


@dataclass(frozen=True)
class Shot:
    spacing: float
    step: float
    duration: float
    peak: float
    source: tuple[int, int]
    receivers: list[tuple[int, int]]

    def traces(self, vp: torch.Tensor, q: torch.Tensor, **options: Any) -> torch.Tensor:
        wavelet = deepwave.wavelets.ricker(self.peak, round(self.duration / self.step), self.step, 1.5 / self.peak)
        output = deepwave.viscoacoustic(
            vp,
            torch.full(vp.shape, 1000.0),
            q,
            self.spacing,
            self.step,
            sources={"pressure_rate": (wavelet.reshape(1, 1, -1), torch.tensor([[self.source]]))},
            receivers={"p": torch.tensor([self.receivers])},
            accuracy=8,
            pml_width=20,
            pml_freq=self.peak,
            q_n_mechanisms=3,
            q_band=(0.2 * self.peak, 2.2 * self.peak),  # where the wavelet is above a tenth of its peak, as in hpcq
            **options,
        )
        return output.receiver_amplitudes_p[0]


def marmousi(folder: Path, duration: float = 3.0) -> tuple[Shot, torch.Tensor, torch.Tensor]:
    vp, inverse_q = (torch.tensor(np.load(folder / name), dtype=torch.float32) for name in ("vp.npy", "inverse_q.npy"))
    return Shot(5.0, 0.000375, duration, 40.0, (333, 10), [(x, 10) for x in range(667)]), vp, 1 / inverse_q
