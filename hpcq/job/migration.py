"""The `[migration]` table."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from hpcq.job.model_table import Value
from hpcq.job.table import Flag, NonNegative, Table, expecting

Partial = Annotated[
    Literal["shots"] | Annotated[tuple[Value, ...], Field(min_length=2, max_length=101)] | None,
    expecting('"shots", or the edges of up to 100 offset classes in metres, such as [0, 500, 1000, inf]'),
]


class MigrationTable(Table):
    """What `hpcq migrate` does. It also reads `[data]` and `inversion.memory_gb`."""

    compensate: Flag = Field(
        default=True,
        description="Give back the amplitude that Q took. If `false`, the image is the plain adjoint of the job's "
        "equation, and least squares has no preconditioner.",
    )
    gain_limit: Annotated[NonNegative, Field(le=80)] = Field(
        default=40.0, description="The most, in dB, by which compensation amplifies any frequency of the data."
    )
    iterations: Annotated[int, Field(strict=True, ge=0, le=10**4)] = Field(
        default=0, description="Above 0: least-squares migration with this many iterations."
    )
    mute_direct: Flag = Field(
        default=True, description="Mute each trace until the direct wave has passed. Turn it off for data without one."
    )
    partial: Partial = Field(
        default=None,
        description='Also store partial images: `"shots"` for one of each shot, or the edges of offset classes in '
        "metres, such as `[0, 500, 1000, inf]`.",
    )

    @property
    def classes(self) -> list[tuple[float, float]]:
        """The least offset of each class, and the offset at which the next begins."""
        return list(pairwise(self.partial)) if isinstance(self.partial, tuple) else []

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(0 <= near < far for near, far in self.classes):
            raise ValueError(
                f"partial is {list(self.partial or ())}; give distances in metres that rise from 0 or more"
            )
        if self.partial and self.iterations:
            raise ValueError("least squares makes one image of all the data; leave out partial, or set iterations = 0")
        return self
