"""The whole state of a shot in one file, as global arrays, so that any number of ranks can resume from it."""

from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

import hpcq
from hpcq.disk.blocks import Block, write_blocks
from hpcq.disk.skeleton import Variable, replacing, write_skeleton
from hpcq.disk.storage import open_hdf5, writing
from hpcq.errors import HpcqError, NewerFormat
from hpcq.parallel.team import Team

if TYPE_CHECKING:
    from hpcq.solver.shot import Simulation

FORMAT_VERSION = 1
_UNREADABLE = (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError)


class UnusableCheckpoint(HpcqError):
    """The message says why. The simulation may have been partly filled."""


def _state(simulation: "Simulation", receivers: int) -> tuple[list[Variable], list[Block]]:
    """The global arrays, and views of this rank's part of each."""
    record = simulation.record
    variables = [Variable("record", (receivers, *record.shape[1:]), record.dtype)]
    blocks = [Block("record", (np.asarray(simulation.receivers), *(slice(0, n) for n in record.shape[1:])), record)]
    for piece in simulation.state():
        variables.append(Variable(f"state/{piece.name}", tuple(piece.shape), piece.array.dtype))
        blocks.append(Block(f"state/{piece.name}", piece.window, piece.array))
    return variables, blocks


def _checksum(blocks: Sequence[Block], step: int, team: Team) -> int:
    """The step plus all 32-bit words, which is the same however the arrays are shared among ranks."""
    parts = (np.ascontiguousarray(part.values) for block in blocks for part in block.parts())
    own = sum(int(part.view(np.uint32).sum(dtype=np.uint64)) for part in parts)
    return (step + team.sum(own)) % 2**63


def save_checkpoint(path: Path, simulation: "Simulation", receivers: int, owner: str, team: Team) -> None:
    """Collective. The last checkpoint stays until this one is whole. `owner` names the result and the shot."""
    variables, blocks = _state(simulation, receivers)
    attributes = {
        "format_version": FORMAT_VERSION,
        "hpcq_version": hpcq.__version__,
        "owner": owner,
        "step": simulation.step,
        "checksum": _checksum(blocks, simulation.step, team),
    }
    with ExitStack() as stack:
        partial = path
        with team.together(), writing(path):
            if team.rank == 0:
                partial = stack.enter_context(replacing(path))
                write_skeleton(partial, variables, attributes)
        write_blocks(team.broadcast(partial), blocks, team)
        with team.together():
            stack.close()


def load_checkpoint(path: Path, simulation: "Simulation", receivers: int, owner: str, team: Team) -> None:
    """Collective. Each rank reads only its own part."""
    variables, blocks = _state(simulation, receivers)
    with team.together():
        try:
            step, checksum = _read(path, variables, blocks, owner)
        except NewerFormat:
            raise
        except _UNREADABLE as error:
            raise UnusableCheckpoint("it is truncated" if "truncated" in str(error) else "it is damaged") from None
    if _checksum(blocks, step, team) != checksum:
        raise UnusableCheckpoint("it is damaged (its checksum is wrong)")
    simulation.resume(step)


def _read(path: Path, variables: Sequence[Variable], blocks: Sequence[Block], owner: str) -> tuple[int, int]:
    with open_hdf5(path) as file:
        if (version := file.attrs["format_version"]) > FORMAT_VERSION:
            raise NewerFormat(
                f"{path} has format version {version}, and this hpcq reads {FORMAT_VERSION}; upgrade hpcq"
            )
        if file.attrs["owner"] != owner:
            raise UnusableCheckpoint("it belongs to another result or shot")
        if any(variable.name not in file or file[variable.name].shape != variable.shape for variable in variables):
            raise UnusableCheckpoint(f"hpcq {file.attrs['hpcq_version']} wrote it, with other arrays")
        for block in blocks:
            for part in block.parts():
                part.values[...] = file[part.name][part.where]
        return int(file.attrs["step"]), int(file.attrs["checksum"])


def checkpoint_step(path: Path) -> int | None:
    """How far the shot had come; None if the file cannot be read."""
    try:
        with open_hdf5(path) as file:
            return int(file.attrs["step"])
    except _UNREADABLE:
        return None
