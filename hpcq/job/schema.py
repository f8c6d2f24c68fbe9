"""The job: every table and key of a job file, with its default. SI units; axes are (x, z) or (x, y, z), z down."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, ValidationInfo, field_validator, model_validator

from hpcq.formats.detect import data_files
from hpcq.job.data import DataTable
from hpcq.job.inversion import InversionTable
from hpcq.job.migration import MigrationTable
from hpcq.job.model_table import ModelTable
from hpcq.job.slurm import SlurmTable
from hpcq.job.source_table import SourceTable
from hpcq.job.survey_tables import ReceiversTable
from hpcq.job.table import Count, Flag, JobPath, NonNegative, Number, Positive, Table, absolute_path, expecting

FORMAT_VERSION = 1
# The numerics. A release that changes them takes the next number, and keeps the old ones for results begun with them.
FIRST_SCHEME, SCHEME = 1, 2
USUAL_WIDTH = 20  # of absorbing layers, in cells; in the first scheme, the default
Auto = Literal["auto"]
Band = Annotated[tuple[Positive, Positive], expecting("[low, high] in Hz, both above 0")]


class PaperWeights(Table):
    """A weighting function from the tables of Hao and Greenhalgh (2021)."""

    paper: Band = Field(description="The table's band in Hz: `[1, 50]`, `[1, 100]`, `[1, 150]` or `[1, 200]`.")
    mechanisms: Count = Field(default=5, description="The table's number of mechanisms: 5 or 6.")
    scale: Positive = Field(default=1.0, description="Multiplies the band.")
    cost: Literal["paper", "imaginary"] = Field(
        default="paper", description="The cost function that the table minimises."
    )


def _weights(value: Any, info: ValidationInfo) -> Any:
    if isinstance(value, Mapping):
        return PaperWeights.model_validate(value)
    return value if value is None or isinstance(value, PaperWeights) else absolute_path(value, info)


class AttenuationTable(Table):
    """How Q is modelled."""

    reference_frequency: Positive | None = Field(
        default=None,
        description="The frequency in Hz at which the model's velocity and Q hold. Default: the wavelet's peak.",
    )
    calibrate: Flag = Field(
        default=True,
        description="Make velocity and Q exact at the reference frequency. If `false`, they are the paper's v₀ and Q₀.",
    )
    band: Band | None = Field(
        default=None,
        description="Where Q must hold, in Hz. Default: where the wavelet's spectrum is above a tenth of its peak.",
    )
    tolerance: Annotated[Positive, Field(lt=1)] = Field(
        default=0.02, description='The relative error in Q, across the band and in every cell, that `"auto"` allows.'
    )
    order: Annotated[Auto | Annotated[int, Field(strict=True, ge=0, le=3)], expecting('"auto", 0, 1, 2 or 3')] = Field(
        default="auto", description="Order in 1/Q: 0 (lossless), 1, 2 or 3."
    )
    mechanisms: Annotated[Auto | Count, expecting('"auto" or a whole number above 0')] = Field(
        default="auto", description="The number of relaxation mechanisms."
    )
    weights: Annotated[Path | PaperWeights | None, PlainValidator(_weights)] = Field(
        default=None,
        description="A file from `hpcq fit`, or a table of the paper. Default: minimax weights for the band.",
    )
    fitted_q: Annotated[Positive, Field(ge=1)] | None = Field(
        default=None,
        description="The Q for which the weights make the first order exact. Default: infinite if you set `order`.",
    )
    exponent: Number = Field(default=0.0, description="α in Q(f) = Q (f / `reference_frequency`)^α.")

    @model_validator(mode="after")
    def _band_rises(self) -> Self:
        if self.band and self.band[0] >= self.band[1]:
            raise ValueError(f"band is {list(self.band)}; give [low, high] in Hz, with low below high")
        return self

    @model_validator(mode="after")
    def _fitted_q_applies(self) -> Self:
        if self.fitted_q and (self.order not in ("auto", 0, 1) or self.weights):
            raise ValueError("fitted_q is for the first order and hpcq's own weights; leave it out")
        return self


class TimeTable(Table):
    """The record."""

    duration: Positive = Field(
        description="The record's length in seconds. Samples are at 0, `sample_interval`, ... up to and including it."
    )
    sample_interval: Positive = Field(description="Seconds between the samples of a trace.")
    step: Annotated[Auto | Positive, expecting('"auto" or a number of seconds above 0')] = Field(
        default="auto", description="The time step in seconds."
    )
    allow_long: Flag = Field(default=False, description="Accept a duration so long that it looks like milliseconds.")


class BoundaryTable(Table):
    """The edges of the model."""

    top: Literal["absorbing", "free"] = Field(
        default="absorbing", description="The top edge; the others always absorb."
    )
    width: Annotated[
        Auto | Annotated[int, Field(strict=True, ge=0, le=10**6)],
        expecting('"auto" or a whole number of cells, 0 or more'),
    ] = Field(
        default="auto",
        description='Absorbing cells added outside the model; 0 for none. `"auto"` goes by `numerics.tolerance`.',
    )

    @property
    def cells(self) -> int:
        """The width, which is the usual one until a plan has chosen."""
        return USUAL_WIDTH if self.width == "auto" else self.width


class NumericsTable(Table):
    """The finite-difference scheme."""

    tolerance: Annotated[Number, Field(ge=1e-6, lt=1)] = Field(
        default=0.005,
        description="The relative L2 error that the automatic choices together may add to a trace. Q has its own, "
        "`attenuation.tolerance`.",
    )
    space_order: Annotated[
        Auto | Annotated[int, Field(strict=True, ge=2, le=16, multiple_of=2)],
        expecting('"auto" or an even number from 2 to 16'),
    ] = Field(
        default="auto",
        description='An even number from 2 to 16, with Taylor\'s weights. `"auto"` takes the lowest order that keeps '
        "the tolerance, with weights fitted to the wavelet and the model.",
    )
    stencil_weights: Annotated[tuple[Number, ...], Field(min_length=1, max_length=8)] | None = Field(
        default=None,
        description="Weights in place of Taylor's, half as many as `space_order`. A result stores the fitted ones "
        "here, so that its job runs again to the same traces.",
    )
    stencil: Literal["centered", "staggered"] = Field(
        default="centered",
        description="The Laplacian at constant density: centered, or a first derivative applied twice.",
    )
    precision: Literal["float32", "float64"] = Field(
        default="float32", description="The type of the fields and the traces."
    )
    dispersion_correction: Flag = Field(default=True, description="Remove the time step's dispersion from the traces.")
    aperture: NonNegative | None = Field(
        default=None, description="Metres of model kept around each shot's spread. Default: the whole model."
    )
    ranks: Annotated[Auto | tuple[Count, ...], expecting('"auto" or a whole number above 0 for each axis')] = Field(
        default="auto", description="MPI ranks along each axis of a shot, such as `[2, 1]`."
    )


class OutputTable(Table):
    """What is written."""

    file: JobPath | None = Field(
        default=None, description="The result file. Default: the job's name with `.h5`, in the working directory."
    )
    snapshot_interval: Positive | None = Field(
        default=None, description="Seconds between snapshots. Default: no snapshots."
    )
    displacement: Flag = Field(default=False, description="Also store the displacement along each axis. Elastic jobs.")
    acceleration: Flag = Field(default=False, description="Also store the acceleration along each axis. Elastic jobs.")
    checkpoint_minutes: NonNegative = Field(
        default=30.0, description="Minutes between checkpoints within a shot; 0 writes one only on a signal."
    )


class Job(Table):
    """A validated job. Make one with `load_job`."""

    format_version: Literal[1] = Field(default=1, description="The version of the job format.")
    model: ModelTable
    attenuation: AttenuationTable = Field(default_factory=AttenuationTable)
    source: SourceTable
    receivers: ReceiversTable
    time: TimeTable
    boundary: BoundaryTable = Field(default_factory=BoundaryTable)
    numerics: NumericsTable = Field(default_factory=NumericsTable)
    output: OutputTable = Field(default_factory=OutputTable)
    slurm: SlurmTable = Field(default_factory=SlurmTable)
    data: DataTable = Field(default_factory=DataTable)
    inversion: InversionTable = Field(default_factory=InversionTable, validate_default=True)
    migration: MigrationTable = Field(default_factory=MigrationTable)
    _name: str = PrivateAttr("job")
    _scheme: int = PrivateAttr(SCHEME)

    @field_validator("inversion")
    @classmethod
    def _with_shear(cls, table: InversionTable, info: ValidationInfo) -> InversionTable:
        elastic = "model" in info.data and info.data["model"].vs is not None
        if elastic and "parameters" not in table.model_fields_set:
            return table.model_copy(update={"parameters": ("vp", "q", "vs", "qs")})
        return table

    @property
    def name(self) -> str:
        """The job file's name without its extension, or "job"."""
        return self._name

    @property
    def scheme(self) -> int:
        """Which release's numerics it runs with: today's, unless it goes on with a result of an earlier one."""
        return self._scheme

    def under_scheme(self, scheme: int) -> Self:
        job = self.model_copy()
        job._scheme = scheme
        return job

    def input_files(self) -> dict[str, Path]:
        """Every file that the job reads, by its dotted key, with the data behind RSF headers and HDF5 links."""
        files = {key.removesuffix(".file"): path for key, path in self.paths()}
        for name, field in self.model.given().items():
            for index, path in enumerate(
                data_files(field.file, field.format, name, field.dataset) if field.file else ()
            ):
                files[f"model.{name}.data{index or ''}"] = path
        return {key: path for key, path in files.items() if key.split(".")[0] not in ("output", "slurm")}
