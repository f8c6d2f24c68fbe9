"""The jobs that are timed: a grid filled with waves from a lattice of simultaneous sources."""

from dataclasses import dataclass
from itertools import product
from typing import Any

SPACING, FREQUENCY = 10.0, 25.0
MECHANISMS = 5
LATTICE = 40  # cells between sources


@dataclass(frozen=True)
class Case:
    shape: tuple[int, ...]
    order: int
    steps: int  # timed

    @property
    def name(self) -> str:
        return f"{' × '.join(map(str, self.shape))}, order {self.order}"

    @property
    def arguments(self) -> list[str]:
        return ["x".join(map(str, self.shape)), str(self.order), str(self.steps)]

    @classmethod
    def parse(cls, shape: str, order: str, steps: str) -> "Case":
        return cls(tuple(map(int, shape.split("x"))), int(order), int(steps))


SMALL, LARGE, VOLUME = Case((736, 304), 14, 3072), Case((4096, 2048), 8, 192), Case((320, 320, 320), 8, 48)


def lattice_job(case: Case, width: int = 0, **fields: float) -> dict[str, Any]:
    """The case's shape includes `width` absorbing cells on each side. A receiver stands on each cell of a line."""
    shape = [cells - 2 * width for cells in case.shape]
    lattice = product(*(range(LATTICE // 2, cells, LATTICE) for cells in shape))
    start = [0.0, *(SPACING * (cells // 2) for cells in shape[1:-1]), 5 * SPACING]
    step = [SPACING] + [0.0] * (len(shape) - 1)
    return {
        "model": {"shape": shape, "spacing": SPACING, "vp": 3000.0, "q": 100.0, **fields},
        "attenuation": {"order": 1, "mechanisms": MECHANISMS},
        "source": {
            "positions": [[SPACING * index for index in cell] for cell in lattice],
            "frequency": FREQUENCY,
            "simultaneous": True,
        },
        "receivers": {"positions": {"start": start, "step": step, "count": shape[0]}},
        "time": {"duration": 0.004 * case.steps + 0.5, "sample_interval": 0.002},
        "boundary": {"width": width},
        "numerics": {"space_order": case.order},
    }
