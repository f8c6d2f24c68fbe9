"""The addresses in a loop along z.

A register points into each group of arrays, and moves on with the loop. Another one adds the distance to the member and
the row. Those distances stay the same all through a call of the kernel, and wait in its frame beside the constants.
"""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

from hpcq.compiler.addressing import MEMBER_DISTANCE
from hpcq.compiler.avx2.registers import Line, Memory, Spill
from hpcq.compiler.avx2.vectors import LANES, Place
from hpcq.compiler.cell import Array
from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Group

POINTERS = ["rax", "rbx", "rcx", "rdx", "rsi", "rdi", *(f"r{n}" for n in range(8, 16))]
LINE = 4 * RUN  # bytes
PASSING = 4  # registers for the distances that come and go
END = -8  # where in the frame the loop finds its end


class Distance(NamedTuple):
    """From a group's pointer to a row of one of its members; a stride leaves the member out."""

    array: Array
    x: int = 0
    y: int = 0
    is_stride: bool = False


@dataclass
class Frame:
    """A stage's scratch memory: vectors upwards from its address, and distances downwards."""

    vectors: dict[Array | str | Spill, int] = field(default_factory=dict)  # a number by its hexadecimal form
    distances: dict[Distance, int] = field(default_factory=dict)

    def vector(self, content: Array | str | Spill) -> int:
        return self.vectors.setdefault(content, 4 * LANES * len(self.vectors))

    def distance(self, distance: Distance) -> int:
        return self.distances.setdefault(distance, END - 8 * (1 + len(self.distances)))


def advance(program: Program, group: Group) -> int:
    """The bytes from one run to the next."""
    if group[0] == "profile" and group[1] != program.ndim - 1:
        return 0
    return LINE * (len(program.members(*group)) if group[0] in MEMBER_DISTANCE else 1)


def group_of(array: Array) -> Group:
    return array.kind, array.axis


def in_array(memory: Memory | None) -> Place | None:
    """Unless it lies in the frame."""
    return memory if isinstance(memory, Place) and memory.array.kind != "constant" else None


class Addresses:
    """Turns lines into `text`. `POINTERS` hold the `groups`, then the frame, and the rest are `scratch`."""

    def __init__(self, program: Program, lines: list[Line], frame: Frame) -> None:
        self._program, self._frame = program, frame
        places = [place for line in lines if (place := in_array(line.memory))]
        self._members = {group: program.members(*group) for group in {group_of(place.array) for place in places}}
        self.groups = sorted(self._members, key=lambda group: (not advance(program, group), group))
        self._bases = dict(zip(self.groups, POINTERS, strict=False))
        self._own, *self.scratch = POINTERS[len(self.groups) :]
        self._needs = [distance for place in places if (distance := self._split(place)[0])]
        self._kept = dict(zip(self._worth_keeping(), self.scratch, strict=False))
        self._passing: dict[Distance, str] = {}
        self.text = [self._fetch(distance, register) for distance, register in self._kept.items()]
        self.text += [".p2align 5", "1:"]
        for mnemonic, operands in lines:
            written = [each if isinstance(each, str) else self._address(each) for each in operands]
            self.text.append(f"{mnemonic} {', '.join(written)}")
        self.text += [f"addq $${n}, %{base}" for group, base in self._bases.items() if (n := advance(program, group))]
        self.text += [f"cmpq {END}(%{self._own}), %{POINTERS[0]}", "jb 1b"]

    def _split(self, place: Place) -> tuple[Distance | None, int]:
        """The part of a place's distance that is known only at run time, and the bytes that it lies beyond."""
        array, members = place.array, self._members[group_of(place.array)]
        if array.kind in MEMBER_DISTANCE:
            row = Distance(members[0], place.x, place.y) if place.x or place.y else None
            return row, LINE * members.index(array) + 4 * place.z
        if array.kind == "profile" and array.axis != self._program.ndim - 1:
            return None, 4 * (len(members) * (place.x + place.y) + members.index(array))
        return Distance(array, place.x, place.y), 4 * place.z

    def _worth_keeping(self) -> list[Distance]:
        """What has a register all through the loop: the strides that save most loads, and then the busiest rows."""
        needs, room = self._needs, max(0, len(self.scratch) - PASSING)
        turns = Counter(distance for n, distance in enumerate(needs) if distance not in needs[max(0, n - 3) : n])
        if len(turns) <= len(self.scratch):
            return list(turns)
        steps = (self._step(a, b) for a in turns for b in turns)
        strides = Counter(step[0] for step in steps if step and step[1] == 1)
        useful = [(stride, saved) for stride, saved in strides.most_common() if saved > 2]
        return list(dict(useful + turns.most_common()))[:room]

    def _step(self, start: Distance, goal: Distance) -> tuple[Distance, int] | None:
        """The stride that leads from one distance to another, and how many of it."""
        if start.is_stride or start.array[::2] != goal.array[::2]:
            return None
        members = self._members[group_of(goal.array)]
        if goal.array.kind == "profile" and len(members) > 1:
            return Distance(members[1]), members.index(goal.array) - members.index(start.array)
        x, y = goal.x - start.x, goal.y - start.y
        if start.array != goal.array or (x and y):
            return None
        return Distance(members[0], int(x != 0), int(y != 0), is_stride=True), x + y

    def _fetch(self, distance: Distance, register: str) -> str:
        return f"movq {self._frame.distance(distance)}(%{self._own}), %{register}"

    def _index(self, goal: Distance) -> str:
        del self._needs[0]
        held = self._kept | self._passing
        if goal in held:
            return held[goal]
        steps = [(start, *step) for start in held if (step := self._step(start, goal)) and step[0] in self._kept]
        if len(held) < len(self.scratch):
            register = self.scratch[len(held)]
        else:  # of those that are not needed soon, one that leads to the goal, or else the oldest
            later = [*self._needs[:200], *reversed(self._passing)]
            leading = [start for start, _, count in steps if abs(count) == 1 and start not in self._needs[:200]]
            giving_way = next((start for start in leading if start in self._passing), None)
            register = self._passing.pop(giving_way or max(self._passing, key=later.index))
        self._passing[goal] = register
        # Arithmetic costs less than another load.
        for start, stride, count in sorted(steps, key=lambda step: (step[2] < 0, held[step[0]] != register)):
            if count in (1, 2, 4, 8):
                self.text.append(f"leaq (%{held[start]},%{held[stride]},{count}), %{register}")
                return register
            if count == -1:
                self.text += [f"movq %{held[start]}, %{register}"] * (held[start] != register)
                self.text.append(f"subq %{held[stride]}, %{register}")
                return register
        self.text.append(self._fetch(goal, register))
        return register

    def _address(self, memory: Memory) -> str:
        if place := in_array(memory):
            distance, beyond = self._split(place)
            index = f",%{self._index(distance)}" if distance else ""
            return f"{beyond}(%{self._bases[group_of(place.array)]}{index})"
        content = memory.array if isinstance(memory, Place) else memory if isinstance(memory, Spill) else memory.hex()
        return f"{self._frame.vector(content)}(%{self._own})"
