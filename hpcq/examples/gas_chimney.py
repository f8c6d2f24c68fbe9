"""A model of vp and Q with a gas chimney, from the repository github.com/huichanming/Constant-Q-PSTD (GPL).

Its files hold 398 × 160 cells of 10 m. Migration takes smoothed copies, as it would take a model from tomography.
"""

from pathlib import Path

import numpy as np

from hpcq.disk.skeleton import replacing
from hpcq.disk.storage import writing
from hpcq.examples.published import Publication, Published, on_github

ADDRESSES = on_github("huichanming/Constant-Q-PSTD", "aadbfae", "output")
SHAPE, SMOOTHING = (398, 160), 4.0  # the standard deviation of the Gaussian, in cells
FILES = {
    "vp": Published("gasv160_398.bin", "3d6cb7de9a2624f6c2c61f74e7d36dc6851ded32ddd47cfeea14e95cc6503f7f", 254_720),
    "q": Published("gasq160_398.bin", "1e121abaf1eb908545a9184977370dce61e57fa4d9d103f29aa8bf61f52cd5a4", 254_720),
}


def fetch_gas_chimney(folder: Path, origin: Path | None = None) -> None:
    from scipy.ndimage import gaussian_filter

    publication = Publication("gas-chimney", list(FILES.values()), ADDRESSES, ("output", "gas_chimney"))
    for field, content in zip(FILES, publication.fetch(folder, origin), strict=True):
        values = np.frombuffer(content, "<f4").reshape(SHAPE)
        # Smoothing the reciprocals keeps the traveltime and the loss along a path.
        smooth = 1 / gaussian_filter(1 / values, SMOOTHING, mode="nearest")
        for path, array in (folder / f"{field}.npy", values), (folder / f"smooth_{field}.npy", smooth):
            with replacing(path) as partial, writing(path), partial.open("wb") as file:
                np.save(file, array)
