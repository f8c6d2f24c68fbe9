"""Give vector instructions their registers. When none is free, the value whose next use is farthest off gives way."""

from collections import defaultdict
from math import inf
from typing import NamedTuple

from hpcq.compiler.avx2.vectors import Instruction, Place, Source, Vectors

REGISTERS = 16
SOON = 40  # instructions, within which a value that is read again is worth a register
SPILL = 3  # how much farther off the next use must be, for a value to give way that has to be stored first
MNEMONICS = {
    "add": "vaddps",
    "subtract": "vsubps",
    "multiply": "vmulps",
    "divide": "vdivps",
    "ab + c": "vfmadd{}ps",
    "c - ab": "vfnmadd{}ps",
    "ab - c": "vfmsub{}ps",
}


class Spill(NamedTuple):
    slot: int


Memory = Source | Spill
Operand = str | Memory


class Line(NamedTuple):
    mnemonic: str
    operands: tuple[Operand, ...]  # the result last

    @property
    def memory(self) -> Memory | None:
        return next((operand for operand in self.operands if not isinstance(operand, str)), None)


def allocate(vectors: Vectors) -> list[Line]:
    return _Allocator(vectors).lines


class _Allocator:
    def __init__(self, vectors: Vectors) -> None:
        self.lines: list[Line] = []
        self.z_axis = vectors.ndim - 1
        self.free = [f"%ymm{n}" for n in range(REGISTERS)]
        self.held: dict[int, str] = {}
        self.homes: dict[int, Memory] = dict(vectors.sources)  # where a value can be read again
        self.read_from = {source: value for value, source in vectors.sources.items()}
        self.uses: dict[int, list[int]] = defaultdict(list)  # the next one last
        for time, instruction in reversed(list(enumerate(vectors.instructions))):
            for value in set(instruction.inputs):
                self.uses[value].append(time)
        self.slots: dict[int, int] = {}
        for self.time, instruction in enumerate(vectors.instructions):
            self.busy = set(instruction.inputs)
            for value in self.busy:
                self.uses[value].pop()
            (self._store if instruction.name == "store" else self._compute)(instruction)

    def _wait(self, value: int) -> float:
        return self.uses[value][-1] - self.time if self.uses[value] else inf

    def _take(self) -> str:
        if self.free:
            return self.free.pop(0)
        idle = (value for value in self.held if value not in self.busy)
        value = max(idle, key=lambda value: self._wait(value) / (1 if value in self.homes else SPILL))
        if value not in self.homes:
            taken = {slot for other, slot in self.slots.items() if self.uses[other] or other in self.busy}
            self.slots[value] = min(set(range(len(taken) + 1)) - taken)
            self.homes[value] = Spill(self.slots[value])
            self.lines.append(Line("vmovups", (self.held[value], self.homes[value])))
        return self.held.pop(value)

    def _is_scalar(self, value: int) -> bool:
        home = self.homes[value]
        return isinstance(home, Place) and home.array.kind == "profile" and home.array.axis != self.z_axis

    def _register(self, value: int) -> str:
        if value not in self.held:
            self.held[value] = self._take()
            mnemonic = "vbroadcastss" if self._is_scalar(value) else "vmovups"
            self.lines.append(Line(mnemonic, (self.homes[value], self.held[value])))
        return self.held[value]

    def _release(self) -> None:
        for value in sorted(self.busy):
            if not self.uses[value] and value in self.held:
                self.free.append(self.held.pop(value))

    def _store(self, instruction: Instruction) -> None:
        value, place = instruction.result, instruction.place
        assert place
        register, old = self._register(value), self.read_from.get(place)
        if old is not None and self.uses[old] and self.homes.get(old) == place:
            self.busy.add(old)
            self._register(old)
            del self.homes[old]
        self.lines.append(Line("vmovups", (register, place)))
        self.homes.setdefault(value, place)
        self._release()

    def _compute(self, instruction: Instruction) -> None:
        name, inputs, result, place = instruction
        # One input may be read straight from memory, if it is the last or can change places with it.
        movable = inputs[-1:] if name in ("subtract", "divide", "shift") else inputs
        absent = [v for v in movable if v not in self.held and inputs.count(v) == 1 and not self._is_scalar(v)]
        direct = max((value for value in absent if self._wait(value) > SOON), key=self._wait, default=None)
        operands = [self.homes[value] if value == direct else self._register(value) for value in inputs]
        if len(inputs) == 3:
            self.held[result] = self._multiply_add(MNEMONICS[name], inputs, operands)
            self._release()
            return
        left, right = reversed(operands) if inputs[0] == direct else operands
        self._release()
        self.busy = {value for value in self.busy if value == direct}  # its slot is still to be read
        self.held[result] = self._take()
        if place:
            self.lines.append(Line("vpalignr", (f"$${place.z % 4 * 4}", right, left, self.held[result])))
        else:
            self.lines.append(Line(MNEMONICS[name], (right, left, self.held[result])))

    def _multiply_add(self, mnemonic: str, inputs: tuple[int, ...], operands: list[Operand]) -> str:
        """It overwrites one of its inputs: one that is not needed again, or else a copy."""
        held = [n for n in (2, 0, 1) if isinstance(operands[n], str)]
        target = max(held, key=lambda n: self._wait(inputs[n]))
        if self.uses[inputs[target]]:
            register = self._take()
            self.lines.append(Line("vmovaps", (operands[target], register)))
        else:
            register = self.held.pop(inputs[target])
        if target == 2:
            form, (second, third) = 231, sorted(operands[:2], key=lambda operand: not isinstance(operand, str))
        elif isinstance(operands[1 - target], str):
            form, second, third = 213, operands[1 - target], operands[2]
        else:
            form, second, third = 132, operands[2], operands[1 - target]
        self.lines.append(Line(mnemonic.format(form), (third, second, register)))
        return register
