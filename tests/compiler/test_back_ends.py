"""Kernels of random arithmetic, and the real ones, in both back ends."""

import random

import numpy as np
import pytest

from hpcq.compiler import emit
from hpcq.compiler.cache import Native
from hpcq.compiler.machine import has_avx2_alone
from hpcq.compiler.program import RUN, Program
from hpcq.compiler.storage import Activity, Block, Storage
from hpcq.equations.acoustic.kernel import AcousticKernel, acoustic_program
from hpcq.equations.anisotropic.kernel import AnisotropicKernel
from hpcq.equations.density.kernel import DensityKernel
from hpcq.equations.elastic.kernel import ElasticKernel, elastic_program

pytestmark = pytest.mark.skipif(not has_avx2_alone(), reason="this processor has only one back end")


def random_program(seed, ndim):
    """More values are alive than there are registers, and arrays' old values are used after their stores."""

    def stage(cell):
        draw = random.Random(seed)
        written = [*map(cell.memory, "abc"), cell.field("out"), cell.leapfrog("p")[1], cell.history("kept")]
        written += [cell.layer(axis, "own") for axis in cell.layers]
        values = [variable.value for variable in written]
        for axis in cell.axes:
            read = [cell.field("in"), cell.leapfrog("p")[0], *[cell.layer(axis, "psi")] * (axis in cell.layers)]
            for variable in read:
                reach = draw.choice([2, 5, RUN - 1])
                values += [variable[axis, offset] for offset in draw.sample(range(-reach, reach + 1), 5)]
            values += [cell.profile(axis, name) for name in "uvwxy"]
        values += [cell.medium("m"), cell.medium("n"), cell.constant("c"), cell.constant("d")]
        for _ in range(70):
            a, b, c = draw.choices(values, k=3)
            new = draw.choice([a + b, a - b, a * b + c, c - a * b, a * b - c, a * a + a, -a, 0.3 - a, a / (b * b + 1)])
            values.append(0.5 * new if draw.random() < 0.5 else new)
            if draw.random() < 0.1:
                draw.choice(written).value = draw.choice(values)
        draw.shuffle(values)
        for number, variable in enumerate(written):
            variable.value = sum(values[number :: len(written)]) if number % 3 else values[number]

    return Program(ndim, [stage])


def stepped(program, code):
    """Every array after two steps of noise, in boxes of odd sizes and with rows that leave out different cells."""
    rng, ndim = np.random.default_rng(0), program.ndim
    block = Block((*(9, 7)[: ndim - 1], 5 * RUN), (*((2, 7), (1, 5))[: ndim - 1], (RUN, 3 * RUN)), surface=True)
    storage, kernel = Storage(program, block, np.float32), Native(code)
    storage.use_history(history := np.zeros((2, len(program.members("history")), *block.shape), np.float32), 0)
    classes = (rng.random(block.shape[:-1]) < 0.2).astype(np.int32)
    storage.restrict(Activity(classes, RUN * np.array([[[0, 5], [2, 4]]], np.int32), 62))
    for array in program.arrays:
        storage.view(array)[...] = rng.uniform(0.1, 0.6, storage.view(array).shape)
    for step, stage, xs in ((n, k, xs) for n in (0, 1) for k in range(len(program.stages)) for xs in ((0, 5), (5, 9))):
        kernel(storage.table.ctypes.data, stage, step, *xs, 0, 7, 0, block.shape[-1])
    return [history, *(storage.view(array).copy() for array in program.arrays)]


def assert_same_bits(program, monkeypatch):
    assembly = stepped(program, emit.kernel(program, np.dtype(np.float32)))
    monkeypatch.setattr(emit, "has_avx2_alone", lambda: False)
    portable = stepped(program, emit.kernel(program, np.dtype(np.float32)))
    assert all(np.isfinite(array).all() for array in portable)
    for found, expected in zip(assembly, portable, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize(
    ("seed", "ndim", "pairing"),
    [(0, 2, 9), *(pytest.param(*case, marks=pytest.mark.slow) for case in ((1, 3, 0), (2, 2, 0), (3, 2, 9)))],
)
def test_random_arithmetic_has_the_same_bits(seed, ndim, pairing, monkeypatch):
    monkeypatch.setattr("hpcq.compiler.avx2.stage.WORTH_PAIRING", pairing)  # never, or always
    assert_same_bits(random_program(seed, ndim), monkeypatch)


WEIGHTS = ("a", "b", "c", "d")


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        lambda: acoustic_program(AcousticKernel(3, (-2.5, *WEIGHTS), WEIGHTS[:2], 1, 3, True)),
        lambda: acoustic_program(DensityKernel(2, (), WEIGHTS, 2, 3, True)),
        lambda: elastic_program(ElasticKernel(3, WEIGHTS[:3], 1, 2, 4, True, True)),
        lambda: elastic_program(AnisotropicKernel(2, WEIGHTS, 2, 3, seabed=True)),
    ],
    ids=["acoustic", "density", "elastic", "anisotropic"],
)
def test_the_equations_have_the_same_bits(program, monkeypatch):
    assert_same_bits(program(), monkeypatch)
