"""The arrays of a program on one block of the grid, and the table through which its kernel finds them.

Fields are padded with zeros, which are the halo where another rank lies beyond. Layer arrays are the same with the
interior of their axis cut out. Pointwise arrays have shape (x, [y], z // RUN, member, RUN).
"""

from dataclasses import dataclass
from math import prod

import numpy as np
from numpy.typing import DTypeLike, NDArray

from hpcq.compiler.allocation import aligned_zeros, twin_planes
from hpcq.compiler.cell import Array, Kind
from hpcq.compiler.program import RUN, Program

Group = tuple[Kind, int]  # arrays stored together: their kind and axis
GROUPS: list[Group] = [
    *((kind, -1) for kind in ("field", "memory", "medium", "history", "constant")),
    *((kind, axis) for kind in ("layer", "profile", "history") for axis in range(3)),
]
# The table has a row for each group: the address of its first cell, then strides in cells.
ADDRESS, MEMBER_STRIDE, STEP_STRIDE, AXIS_STRIDE = 0, 1, 2, 3
# Further rows hold, by axis, where the interior starts and stops, and whether the block has the free surface.
# Then come the addresses of the medium's `twin_planes`, by axis.
# The last two give an `Activity`: its classes' address and strides, and its spans' address, stride and shift.
INTERIOR_START, INTERIOR_STOP, SURFACE, TWINS, CLASSES, SPANS = range(len(GROUPS), len(GROUPS) + 6)
TABLE_SHAPE = (SPANS + 1, AXIS_STRIDE + 2)


@dataclass(frozen=True)
class Block:
    shape: tuple[int, ...]  # z in whole runs
    interior: tuple[tuple[int, int], ...]  # by axis, the cells between the layers; z in whole runs
    surface: bool = False  # its top row is a free surface

    def layer_shape(self, axis: int) -> tuple[int, ...]:
        start, stop = self.interior[axis]
        return tuple(n - (stop - start) * (a == axis) for a, n in enumerate(self.shape))


@dataclass(frozen=True)
class Activity:
    """Which cells are updated: at step n, those of a row along z that lie within `spans[n >> shift, classes[row]]`."""

    classes: NDArray[np.int32]
    spans: NDArray[np.int32]  # in whole runs
    shift: int


def storage_bytes(program: Program, block: Block, itemsize: int) -> int:
    pointwise = len(program.members("memory")) + len(program.members("medium"))
    padded = (len(program.members(*group)) * prod(shape) for group, (shape, _) in _padded(program, block).items())
    return itemsize * (pointwise * prod(block.shape) + sum(padded))


def history_shapes(program: Program, block: Block) -> dict[int, tuple[int, ...]]:
    """Of one step's histories, by the axis in whose layers they lie, or −1."""
    shapes = {axis: block.layer_shape(axis) if axis >= 0 else block.shape for axis in range(-1, program.ndim)}
    return {axis: (count, *shape) for axis, shape in shapes.items() if (count := len(program.members("history", axis)))}


def padding_along_z(program: Program, group: Group) -> int:
    """On each side of a row. Half a run lets the end of one row and the start of the next share a cache line."""
    reach = max((program.reach(array, program.ndim - 1) for array in program.members(*group)), default=0)
    return -(-reach // (RUN // 2)) * (RUN // 2)


def _padded(program: Program, block: Block) -> dict[Group, tuple[list[int], list[int]]]:
    """The allocated shape of each padded group, and the padding before its first cell."""
    layouts = {}
    groups: list[Group] = [("field", -1), *(("layer", axis) for axis in range(program.ndim))]
    for group in groups:
        shape = block.shape if group[0] == "field" else block.layer_shape(group[1])
        pads = [max((program.reach(a, axis) for a in program.members(*group)), default=0) for axis in range(len(shape))]
        pads[-1] = padding_along_z(program, group)
        padded = [n + 2 * pad for n, pad in zip(shape, pads, strict=True)]
        if group[0] == "field":
            # Strides with few factors of 2, in cache lines, keep the rows of a stencil in different sets of the cache.
            padded[-1] += RUN * (padded[-1] % (4 * RUN) == 0)
            padded[1:-1] = [n | 1 for n in padded[1:-1]]
        layouts[group] = (padded, pads)
    return layouts


class Storage:
    def __init__(self, program: Program, block: Block, dtype: DTypeLike, medium: NDArray | None = None) -> None:
        """It may share the `medium` of another storage of the same program and block."""
        self.program, self.block, self.dtype = program, block, np.dtype(dtype)
        self.table = np.zeros(TABLE_SHAPE, np.int64)
        self.table[INTERIOR_START : INTERIOR_STOP + 1, : program.ndim] = np.transpose(block.interior)
        self.table[SURFACE] = block.surface
        self._groups: dict[Group, NDArray] = {}  # member first, without the padding
        self._with_padding: dict[Group, tuple[NDArray, list[int]]] = {}
        pools = {group: self._allocate_padded(group, *layout) for group, layout in _padded(program, block).items()}
        self.fields = pools["field", -1]  # flat, for sources and receivers
        for kind in ("memory", "medium"):
            shape = (*block.shape[:-1], block.shape[-1] // RUN, len(program.members(kind)), RUN)
            if kind == "medium" and medium is not None:
                self._register((kind, -1), medium)
            else:
                self._register((kind, -1), np.moveaxis(aligned_zeros(prod(shape), dtype).reshape(shape), -2, 0))
        self._thawed = self._groups["medium", -1]
        for axis, cells in enumerate(block.shape):
            count = len(program.members("profile", axis))
            profiles = aligned_zeros(count * cells, dtype)
            along_z = axis == program.ndim - 1  # otherwise a row's values lie side by side
            self._register(("profile", axis), profiles.reshape(count, cells, order="C" if along_z else "F"))
        self._register(("constant", -1), np.zeros((len(program.members("constant")), 1), dtype))
        self.thaw_medium()
        always = np.array([[[0, block.shape[-1]]]], np.int32)
        self._use(Activity(np.broadcast_to(np.int32(0), block.shape[:-1]), always, 62))

    def _use_twins(self, twins: list[NDArray[np.int32]]) -> None:
        self._twins = twins
        self.table[TWINS, : len(twins)] = [planes.ctypes.data for planes in twins]

    def thaw_medium(self) -> None:
        self.medium = self._groups["medium", -1] = self._thawed
        self._use_twins([np.arange(cells, dtype=np.int32) for cells in self.block.shape[:-1]])

    def freeze_medium(self) -> None:
        """Make it read-only, so that in 3D one plane, which stays in the cache, can stand for all that repeat it.

        The absorbing layers repeat the model's sides, and flat layers repeat everywhere.
        """
        self.medium = self._groups["medium", -1] = self._thawed.view()
        self.medium.flags.writeable = False
        if self.program.ndim == 3:
            self._use_twins(twin_planes(np.moveaxis(self.medium, 0, -2)))

    def _use(self, activity: Activity) -> None:
        self._activity, classes, spans = activity, activity.classes, activity.spans
        self.table[CLASSES, : 1 + classes.ndim] = classes.ctypes.data, *(stride // 4 for stride in classes.strides)
        self.table[SPANS, :3] = spans.ctypes.data, spans.strides[0] // 4, activity.shift

    def restrict(self, activity: Activity) -> None:
        """Leave out the other cells."""
        self._use(activity)

    def clear(self, kinds: tuple[Kind, ...], share: int = 0, shares: int = 1) -> None:
        """Zero these kinds of array, in one of equal shares along x."""
        for (kind, _), members in self._groups.items():
            if kind in kinds:
                planes = members.shape[1]
                members[:, planes * share // shares : planes * (share + 1) // shares] = 0

    def _allocate_padded(self, group: Group, padded: list[int], pads: list[int]) -> NDArray:
        count = len(self.program.members(*group))
        stride = -(-prod(padded) // 1024) * 1024 + 11 * RUN  # so that members do not share cache sets either
        pool = aligned_zeros(count * stride + RUN, self.dtype)[-pads[-1] % RUN :][: count * stride]
        members = pool.reshape(count, stride)[:, : prod(padded)].reshape(count, *padded)
        shape = self.block.shape if group[0] == "field" else self.block.layer_shape(group[1])
        self._with_padding[group] = (members, pads)
        self._register(group, members[:, *(slice(pad, pad + n) for pad, n in zip(pads, shape, strict=True))])
        return pool

    def _register(self, group: Group, members: NDArray) -> None:
        self._groups[group] = members
        strides = np.array(members.strides[: self.program.ndim]) // self.dtype.itemsize
        row = self.table[GROUPS.index(group)]
        row[ADDRESS], row[MEMBER_STRIDE] = members.ctypes.data, strides[0]
        row[AXIS_STRIDE : AXIS_STRIDE + len(strides) - 1] = strides[1:]

    def _member(self, array: Array, step: int) -> int:
        if array.level >= 0:
            array = array._replace(level=(array.level + step) % 2)
        return self.program.members(array.kind, array.axis).index(array)

    def view(self, array: Array, step: int = 0) -> NDArray:
        """An array as it is before `step`. A pointwise one has its z axis split into (z // RUN, RUN)."""
        return self._groups[array.kind, array.axis][self._member(array, step)]

    def planes(self, array: Array, step: int, axis: int, start: int, stop: int) -> NDArray:
        """Planes of a field or layer array, which may lie in its padding."""
        members, pads = self._with_padding[array.kind, array.axis]
        window = [slice(pad, pad + n) for pad, n in zip(pads, self.view(array).shape, strict=True)]
        window[axis] = slice(pads[axis] + start, pads[axis] + stop)
        return members[self._member(array, step)][tuple(window)]

    def latest(self, name: str) -> Array:
        """The field of that name; of a leapfrog pair, the present one."""
        return next(array for array in self.program.members("field") if array.name == name)

    def offsets(self, name: str, step: int, cells: NDArray[np.int64]) -> NDArray[np.int64]:
        """Where in `fields` the given cells of a field lie before `step`."""
        view = self.view(self.latest(name), step)
        return (view.ctypes.data - self.fields.ctypes.data + cells @ np.array(view.strides)) // view.itemsize

    def relabel(self, step: int, new_step: int) -> None:
        """Make what the fields hold before `step` be what they hold before `new_step`."""
        for array in self.program.members("field"):
            if array.level == 0 and (new_step - step) % 2:
                for first, second in zip(self.view(array, 0), self.view(array, 1), strict=True):
                    first[...], second[...] = second.copy(), first.copy()

    def use_history(self, slots: NDArray, first_step: int, axis: int = -1) -> None:
        """Give step `first_step + n` `slots[n]`, of shape (member, *block.shape). `slots` may run backwards.

        The histories of an `axis` exist only in its layers, and have the shape of those.
        """
        self._register(("history", axis), slots[0])
        row = self.table[GROUPS.index(("history", axis))]
        row[ADDRESS] -= first_step * slots.strides[0]
        row[STEP_STRIDE] = slots.strides[0] // slots.itemsize

    def drop_history(self) -> None:
        self._groups = {group: members for group, members in self._groups.items() if group[0] != "history"}
