"""The models that an optimiser on rank 0 tries, and their gradients, which all ranks compute."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hpcq.disk.storage import writing
from hpcq.errors import HpcqError
from hpcq.formats.binary import open_npy
from hpcq.inputs.model import Field
from hpcq.inverse.data.common import with_common_source
from hpcq.inverse.data.residuals import Band
from hpcq.inverse.misfit import ShotGradient
from hpcq.inverse.optimiser.shots import ShotTrial
from hpcq.inverse.parameters.values import with_fields
from hpcq.inverse.state import State
from hpcq.inverse.sums.in_memory import sum_in_memory
from hpcq.inverse.sums.on_disk import DiskSum
from hpcq.inverse.sums.share import Fields, Share
from hpcq.job.model_table import Q_FIELDS
from hpcq.parallel.team import Team
from hpcq.plan.plan import Plan
from hpcq.survey.runner import Runner

Changes = dict[str, Field]  # the fields in which a model differs from the job's


@dataclass(frozen=True)
class Trials:
    """Rank 0 calls `gradient` as often as it likes, and then `end`. Meanwhile the others `follow`."""

    work: ShotGradient
    runner: Runner
    world: Team
    state: State | None

    def publish(self, fields: Fields, key: str) -> Changes:
        """Given a folder, the model goes through it, so that no other rank or worker has to hold all of it."""
        if not self.state:
            model = self.work.plan.model.with_fields(**fields)
            return {name: model.fields[name] for name in fields}
        self.state.remove("trial-*")
        changes = {}
        for name, values in fields.items():
            with writing(path := self.state.folder / f"trial-{key}-{name}.npy"):
                np.save(path, values)
            changes[name] = Field(open_npy(path).read, inverse=name in Q_FIELDS)
        return changes

    def plan(self, changes: Changes) -> Plan:
        return with_fields(self.work.plan, changes)

    def gradient(self, changes: Changes, band: Band, key: str, probe: bool, quiet: bool) -> Share:
        """With `probe`, that of noise."""
        self.world.broadcast((changes, band, key, probe))
        total = self._sum(changes, band, key, probe, quiet)
        assert total
        return total

    def end(self) -> None:
        self.world.broadcast(None)

    def follow(self) -> None:
        request: tuple[Changes, Band, str, bool] | None
        while request := self.world.broadcast(None):
            with suppress(HpcqError):  # rank 0 has it too
                self._sum(*request)

    def _sum(self, changes: Changes, band: Band, key: str, probe: bool, quiet: bool = True) -> Share | None:
        plan = self.plan(changes)
        observed = with_common_source(self.work.observed, plan, band, self.runner, self.world, derivative=not probe)
        work = ShotTrial(replace(self.work, plan=plan, observed=observed, band=band), probe)
        if not self.state:
            return sum_in_memory(work, self.runner, self.world, quiet)
        total = DiskSum(work, self.state, key)
        missing = total.missing(self.world)
        self.runner.map(total, missing, lambda _: None, done=plan.survey.shots - len(missing), quiet=quiet)
        return total.on_first_rank(self.world)
