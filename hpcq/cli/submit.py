"""`hpcq submit`."""

import json
import logging
import math
import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option
from typer.main import get_command

from hpcq.cli.app import build_app
from hpcq.cli.options import Output, Overrides, Overwrite, RanksPerShot, Scheduler, Workers
from hpcq.errors import InputError

if TYPE_CHECKING:
    from hpcq.job.schema import Job
    from hpcq.job.slurm import SlurmTable
    from hpcq.plan.plan import Plan

CONTEXT_SETTINGS = {"ignore_unknown_options": True}  # they belong to the command that is submitted
_SUBMITTED = ("run", "gradient", "invert", "migrate", "fit")
log = logging.getLogger("hpcq")


def command(
    words: Annotated[
        list[str], Argument(metavar="[run|gradient|invert|migrate|fit] JOB [ITS FLAGS]", show_default=False)
    ],
    dry_run: Annotated[bool, Option("--dry-run", help="Check, print the batch script, and change nothing.")] = False,
    partition: Annotated[str | None, Option(metavar="NAME", help="The partition.")] = None,
    account: Annotated[str | None, Option(metavar="NAME", help="The account to charge.")] = None,
    time: Annotated[str | None, Option(metavar="HH:MM:SS", help="Wall time; a requeued job gets it again.")] = None,
    nodes: Annotated[int | None, Option(metavar="N", min=1, help="Nodes of the job or of each array task.")] = None,
    ranks_per_node: Annotated[int | None, Option(metavar="N", min=1, help="MPI ranks on each node.")] = None,
    threads: Annotated[int | None, Option(metavar="N", min=1, help="Threads, and so CPUs, of each rank.")] = None,
    ranks_per_shot: RanksPerShot = None,
    memory: Annotated[str | None, Option(metavar="SIZE", help="Memory on each node, such as 64G.")] = None,
    array: Annotated[int | None, Option(metavar="N", min=1, help="Share the shots among N array tasks.")] = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    output: Output = None,
    overwrite: Overwrite = False,
    overrides: Overrides = None,
) -> None:
    """Run a job, a gradient, an inversion, a migration or a fit through Slurm, and print the job id.

    Flags replace the keys of the job's [slurm] table; any others go to the command that is submitted, which is `run`
    unless the first word names another. Before its wall time, the job checkpoints and queues again.
    """
    from hpcq.cli.submission import Work, check_ranks, describe, make_batch
    from hpcq.cluster.slurm_commands import require_slurm, sbatch
    from hpcq.inverse.data.observed import open_observed
    from hpcq.job.load import load_job
    from hpcq.plan.plan import make_plan
    from hpcq.results.input_files import Inputs
    from hpcq.results.ledger import prepare_result, result_path
    from hpcq.results.provenance import as_begun

    keys = {"partition": partition, "account": account, "time": time, "nodes": nodes, "ranks_per_node": ranks_per_node}
    keys |= {"threads": threads, "ranks_per_shot": ranks_per_shot, "memory": memory, "array": array}
    overrides = overrides or []
    settings = overrides + [
        f"slurm.{key}={json.dumps(value, ensure_ascii=False)}" for key, value in keys.items() if value is not None
    ]
    name, arguments = (words[0], words[1:]) if words[0] in _SUBMITTED else ("run", words)
    arguments += [f"--output={output}"] if output else []
    arguments += [f"--set={override}" for override in overrides if not override.startswith("slurm.")]
    given = _parse(name, arguments)
    if not dry_run:
        require_slurm()

    if name == "fit":
        _check_fit(given)
        table, result = _table_alone(settings), output or Path("fit.h5")
    else:
        job = load_job(given["job"], settings)
        result = result_path(job, output)
        job = as_begun(job, result, overwrite)
        # It runs on other nodes than this.
        plan, parameters = (make_plan(job, nodes=math.inf), ()) if name == "run" else _inverse_plan(name, job, given)
        _check_survey(given, plan)
        table = job.slurm.model_copy(update={"array": job.slurm.array and min(job.slurm.array, plan.survey.shots)})
    # A run's result is replaced here and now, since the tasks of an array share it.
    work = Work(name, tuple(arguments), result, overwrite and name != "run", workers, scheduler)
    batch = make_batch(work, table, None if name == "fit" else plan)
    if name != "fit":
        check_ranks(work, table, plan, parameters)
    if "observed" in given:
        observed = open_observed(given["observed"], plan)
        if observed.path and not dry_run:  # like the check, the hashes are then known before the ranks start
            Inputs.read(job.input_files() | {"observed": observed.path})
    script = batch.script()
    if dry_run:
        print(script, end="")
        return
    if name == "run":
        if overwrite:
            sbatch(script, test_only=True, without=batch.environment)  # keep the old result if Slurm would refuse
        if not prepare_result(plan, result, overwrite):
            log.info("%s is already complete; nothing was submitted (--overwrite runs it again)", result)
            return
    number = sbatch(script, without=batch.environment)
    log.info("submitted job %s: %s", number, describe(batch))
    log.info("log: %s", batch.log_file(f"{number}_*" if table.array else number))
    if name != "fit":
        log.info("progress: hpcq status %s", shlex.quote(str(result)))
    print(number)


def _parse(name: str, arguments: list[str]) -> dict[str, Any]:
    """Let the command itself read its arguments now, rather than after a wait in the queue."""
    group: Any = get_command(build_app((name,)))
    return group.commands[name].make_context(f"hpcq submit {name}", list(arguments)).params


def _check_survey(given: dict[str, Any], plan: "Plan") -> None:
    from hpcq.results.selection import parse_shots

    if given.get("shots") is not None:
        if plan.job.slurm.array:
            raise InputError("an array chooses the shots of each of its tasks; drop --shots, or the array")
        parse_shots(given["shots"], plan.survey.shots)


def _inverse_plan(name: str, job: "Job", given: dict[str, Any]) -> tuple["Plan", tuple[str, ...]]:
    """Also gives the parameters, on which the memory depends."""
    from hpcq.cli.gradient import listed
    from hpcq.inverse.gradient import planned_gradient
    from hpcq.inverse.migration.planning import migration_plan
    from hpcq.inverse.parameters.names import parameter_of
    from hpcq.inverse.planning import inversion_plan
    from hpcq.parallel.team import ALONE

    if name == "migrate":
        return migration_plan(job, ALONE), ()
    if name == "gradient":
        return planned_gradient(job, ALONE, listed(given["parameters"]))
    plan, bounds = inversion_plan(job, ALONE)
    return plan, tuple(map(parameter_of, bounds))


def _check_fit(given: dict[str, Any]) -> None:
    from hpcq.fitting.api import make_request

    names = ("band", "mechanisms", "cost", "exponent", "reference_frequency", "restarts", "seed")
    make_request(*(given[name] for name in names))


def _table_alone(settings: list[str]) -> "SlurmTable":
    """The `[slurm]` table of a command that has no job file."""
    from pydantic import ValidationError

    from hpcq.job.load import apply_override
    from hpcq.job.messages import explain
    from hpcq.job.slurm import SlurmTable

    data: dict[str, Any] = {}
    for setting in settings:
        apply_override(setting, data, Path.cwd())
    try:
        return SlurmTable.model_validate(data.get("slurm", {}))
    except ValidationError as error:
        raise InputError(f"slurm: {explain(error)}") from None
