"""A program's recorded operations in plain NumPy, on whole arrays. It takes complex numbers, and compiles nothing."""

from collections import defaultdict
from operator import add, mul, sub, truediv

import numpy as np

ARITHMETIC = {"add": add, "subtract": sub, "multiply": mul, "divide": truediv}
PAD = 16


class Interpreter:
    """`interior` has the cells between the layers, by axis. `values` has the coefficients by kind, axis and name."""

    def __init__(self, program, shape, interior, values, surface):
        self.program, self.shape, self.surface = program, shape, surface
        self.arrays = defaultdict(lambda: np.zeros(shape), values)
        index = np.indices(shape)
        self.outside = [(index[axis] < start) | (index[axis] >= stop) for axis, (start, stop) in enumerate(interior)]

    def field(self, name):
        """The present level of a field, as a key of `arrays`."""
        return next(array for array in self.program.members("field") if array.name == name)

    def step(self, added=None):
        """`added` goes into the fields of those names, as sources do, once their stage has finished them."""
        for number, stage in enumerate(self.program.stages):
            written = {}
            for layers, operations in stage.versions.items():
                here = np.all([outside == (axis in layers) for axis, outside in enumerate(self.outside)], axis=0)
                for array, value in self._stored(stage, operations).items() if here.any() else ():
                    written[array] = np.where(here, value, written.get(array, self.arrays[array]))
            self.arrays.update(written)
            for name, values in (added or {}).items():
                if self.program.writer(name) == number:
                    array = self.field(name)._replace(level=1) if self.field(name).level == 0 else self.field(name)
                    self.arrays[array] = self.arrays[array] + values
        for now in (array for array in self.program.members("field") if array.level == 0):
            other = now._replace(level=1)
            self.arrays[now], self.arrays[other] = self.arrays[other], self.arrays[now]

    def _stored(self, stage, operations):
        values, stored, padded = [], {}, {}
        for name, inputs, array, axis, offset, number in operations:
            if name == "store":
                value = stored[array] = values[inputs[0]]
            elif name == "load" and offset:
                if (array, axis) not in padded:
                    padded[array, axis] = self._padded(stage, array, axis)
                value = padded[array, axis][*[slice(None)] * axis, PAD + offset : PAD + offset + self.shape[axis]]
            elif name == "load":
                value = self.arrays[array]
            else:
                value = ARITHMETIC[name](*(values[each] for each in inputs)) if inputs else number
            values.append(value)
        return stored

    def _padded(self, stage, array, axis):
        values = self.arrays[array]
        padded = np.zeros([n + 2 * PAD * (a == axis) for a, n in enumerate(self.shape)], values.dtype)
        padded[*[slice(None)] * axis, PAD:-PAD] = values
        for mirror in stage.mirrors if self.surface and axis == len(self.shape) - 1 else ():
            if mirror.array == array:
                first = PAD + (not mirror.staggered)
                padded[..., :PAD] = mirror.sign * padded[..., first : first + PAD][..., ::-1]
        return padded
