"""How the ranks of a command that steps waves open its result file together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcq.disk.skeleton import Variable
from hpcq.disk.storage import check_output
from hpcq.errors import Stopped
from hpcq.parallel.signals import signalled
from hpcq.parallel.team import Team
from hpcq.results.input_files import Inputs, input_files
from hpcq.results.layout import result_variables
from hpcq.results.ledger import Ledger, claim
from hpcq.results.provenance import job_attributes, run_attributes, starts_afresh

if TYPE_CHECKING:
    from hpcq.plan.plan import Plan


@dataclass(frozen=True)
class Contents:
    """A command's result: that of a run, with any further input files, datasets and attributes."""

    plan: "Plan"
    command: str = "run"
    files: Mapping[str, Path] = field(default_factory=dict)
    variables: Sequence[Variable] = ()
    attributes: Mapping[str, Any] = field(default_factory=dict)

    def identify(self, path: Path) -> tuple[Inputs, dict[str, Any]]:
        """The input files as they are now, and the attributes by which this result is told from any other."""
        files = {**input_files(self.plan), **self.files}
        check_output(path, files)
        inputs = Inputs.read(files)
        return inputs, {**job_attributes(self.plan, inputs, self.command), **self.attributes}


@contextmanager
def claimed(
    contents: Contents, path: Path, shots: Sequence[int], overwrite: bool, layout: tuple[int, ...], world: Team
) -> Iterator[tuple[Ledger, list[int], Inputs]]:
    """Collective. Creates the result or checks that it is this job's, and gives those of the shots that it lacks."""
    overwrite = starts_afresh(overwrite)
    with ExitStack() as stack:
        opened: Any = None
        with world.together():
            if world.rank == 0:
                inputs, attributes = contents.identify(path)
                if signalled():
                    raise Stopped("before anything was run or replaced")
                variables = [*result_variables(contents.plan), *contents.variables]
                ledger, pending = stack.enter_context(claim(path, variables, attributes, shots, overwrite))
                if pending:
                    ledger.sign(run_attributes(layout))
                opened = ledger, pending, inputs
        yield world.broadcast(opened)
