"""Derived programs against complex-step derivatives of the programs that they come from, all in plain NumPy."""

from dataclasses import dataclass

import numpy as np
import pytest
from coefficient_changes import small_job
from hypothesis import given, settings
from hypothesis import strategies as st
from interpreter import Interpreter
from reference import plan_of

from hpcq.compiler.cell import Array
from hpcq.compiler.derived.linearised import change_for, change_of, linearised_program
from hpcq.compiler.derived.recording import recording_program
from hpcq.compiler.derived.transpose import Transpose, probe_of, sum_for
from hpcq.compiler.program import Program
from hpcq.equations.shared.operators import attenuated, difference, powers_of_z, stretched
from hpcq.parallel.decomposition import Decomposition
from hpcq.scheme.grid import Patch
from hpcq.scheme.subdomain import Subdomain

TINY = 1e-40


@dataclass
class Case:
    program: Program
    shape: tuple
    interior: tuple
    values: dict  # of all its coefficients
    surface: bool
    fired: list  # the fields that take sources
    heard: list
    first_row: bool = True  # whether sources and receivers may lie there

    def interpreter(self, program, more=None):
        return Interpreter(program, self.shape, self.interior, self.values | (more or {}), self.surface)

    def check(self, wanted, steps=4):
        random = np.random.default_rng(0)

        def noise(names):
            rows = np.arange(self.shape[-1]) >= (not self.first_row)
            return [{name: random.normal(size=self.shape) * rows for name in names} for _ in range(steps)]

        sources, source_changes, slopes = noise(self.fired), noise(self.fired), noise(self.heard)
        media = {name: self.values[Array("medium", name)] for name in sorted(wanted)}
        changes = {name: values * random.uniform(-1, 1, self.shape) for name, values in media.items()}
        moved = {Array("medium", name): media[name] + TINY * 1j * changes[name] for name in wanted}
        exact, recorder = (
            self.interpreter(self.program, moved),
            self.interpreter(recording_program(self.program, wanted)),
        )
        born = self.interpreter(linearised_program(self.program, wanted), {change_for(n): changes[n] for n in wanted})
        histories, products = [], []
        for source, change, slope in zip(sources, source_changes, slopes, strict=True):
            exact.step({name: source[name] + TINY * 1j * change[name] for name in source})
            born.step(source | {change_of(name): values for name, values in change.items()})
            recorder.step(source)
            histories.append({array: values for array, values in recorder.arrays.items() if array.kind == "history"})
            for name in self.heard:
                expected = exact.arrays[exact.field(name)].imag / TINY
                size = np.abs(expected).max()
                assert np.abs(born.arrays[born.field(change_of(name))] - expected).max() <= 1e-12 * size
                slope[name] /= size or 1
                products.append(np.vdot(slope[name], expected))

        transpose = Transpose(self.program, wanted, frozenset(self.heard), frozenset(self.fired))
        adjoint, terms = self.interpreter(transpose.program, self._tables(transpose)), []
        adjoint.step(slopes[-1])
        for step in reversed(range(steps)):
            adjoint.arrays.update(histories[step])
            adjoint.step(slopes[step - 1] if step else None)
            terms += [np.vdot(adjoint.arrays[adjoint.field(probe_of(n))], v) for n, v in source_changes[step].items()]
        terms += [np.vdot(adjoint.arrays[sum_for(name)], values) for name, values in changes.items()]
        assert np.abs(products).sum() > 0
        assert sum(terms) == pytest.approx(sum(products), abs=1e-12 * np.abs([*terms, *products]).sum())

    def _tables(self, transpose):
        tables = {}
        for axis, rows in enumerate(self.shape):
            own = {a.name: np.ravel(v) for a, v in self.values.items() if a.kind == "constant" or a.axis == axis}
            for name, weights in transpose.profiles(axis, rows, own, self.surface).items():
                tables[Array("profile", name, axis)] = along(weights, axis, len(self.shape))
        return tables


def along(values, axis, ndim):
    return values.reshape(-1, *[1] * (ndim - 1 - axis))


def case_of(job):
    plan = plan_of(job)
    equation, grid, step, program = plan.equation, plan.grid(0), plan.clock.time_step, plan.equation.program()
    cuts = tuple((0, n) for n in (*grid.shape[:-1], -(-grid.shape[-1] // 16) * 16))
    interior = Subdomain(grid, program, Decomposition(cuts), 0).block.interior
    medium = equation.medium(Patch(plan.model, grid, tuple(slice(0, n) for n in grid.shape)), step)
    constants = equation.constants(step) | plan.relaxation.constants()
    values = {array: medium[array.name] for array in program.members("medium")}
    values |= {array: constants[array.name] for array in program.members("constant")}
    for axis, spacing in enumerate(equation.spacing):
        profiles = plan.absorber.profiles(grid, axis, spacing, step) | equation.profiles(grid)
        values |= {array: along(profiles[array.name], axis, program.ndim) for array in program.members("profile", axis)}
    fired = sorted({term.field for term in equation.source(step).terms})
    heard = sorted({term.field for component in equation.components() for term in component.terms})
    closed = bool(equation.column and equation.column.closed)
    return Case(program, grid.shape, interior, values, grid.free_surface, fired, heard, closed or not grid.free_surface)


def coefficients(program):
    return frozenset(array.name for array in program.members("medium"))


SMALL, CUBE = (9, 46), (4, 4, 30)
JOBS = {
    "acoustic": ("acoustic", SMALL, 3),
    "acoustic, lossless, order 2": ("acoustic", SMALL, 0, "absorbing", "pressure", {"space_order": 2}),
    "density": ("density", SMALL, 2),
    "anisotropic": ("anisotropic", SMALL, 1),
    "under air": ("air", SMALL, 1),
    "land": ("land", SMALL, 2, "free", "force", {"space_order": 16}),
    "land, lossless, order 2": ("land", SMALL, 0, "free", "moment", {"space_order": 2}),
    "anisotropic land": ("anisotropic land", SMALL, 3, "free", "moment"),
    "rough floor": ("rough floor", SMALL, 1, "free", "force"),
    "flat floor": ("flat floor", (9, 22), 1, "free", "pressure", {"space_order": 12}),
    "dipping layer": ("dipping layer", SMALL, 1, "absorbing"),
    "3D acoustic": ("acoustic", CUBE, 1),
}
SLOW_JOBS = {
    "3D land": ("land", CUBE, 1, "free", "moment"),
    "3D density": ("density", CUBE, 2, "absorbing"),
    "3D anisotropic": ("anisotropic", CUBE, 2),
    "3D anisotropic land": ("anisotropic land", CUBE, 2, "free", "force"),
    "3D rough floor": ("rough floor", CUBE, 0, "free", "force"),
}


@pytest.mark.parametrize("name", [*JOBS, *(pytest.param(name, marks=pytest.mark.slow) for name in SLOW_JOBS)])
def test_every_kernel(name):
    *arguments, last = (JOBS | SLOW_JOBS)[name]
    case = case_of(small_job(*arguments, **last) if isinstance(last, dict) else small_job(*arguments, last))
    case.check(coefficients(case.program), steps=3 if len(case.shape) == 3 else 5)


@pytest.fixture(scope="module")
def land():
    return case_of(small_job("land", SMALL))


@settings(max_examples=6)
@given(st.data())
def test_any_few_coefficients(land, data):
    land.check(data.draw(st.frozensets(st.sampled_from(sorted(coefficients(land.program))), max_size=3)), steps=3)


@pytest.mark.parametrize(("kind", "order", "strains"), [("density", 3, 1), ("land", 0, 3), ("anisotropic land", 2, 3)])
def test_only_the_strains_are_kept_for_stiffnesses_and_losses(kind, order, strains):
    program = plan_of(small_job(kind, SMALL, order)).equation.program()
    wanted = frozenset(name for name in coefficients(program) if "buoyancy" not in name)
    assert len(recording_program(program, wanted).members("history")) == strains
    assert len(recording_program(program, coefficients(program)).members("history")) == strains + 2
    assert recording_program(program, frozenset()) is program


def invented_case(stages, fields):
    """With random coefficients, and layers that act in the two outer cells."""
    program, shape, random = Program(2, stages), (13, 14), np.random.default_rng(1)
    values = {array: random.uniform(0.5, 1, shape) for array in program.members("medium")}
    values |= {array: random.uniform(0.5, 1) for array in program.members("constant")}
    for axis, rows in enumerate(shape):
        for array in program.members("profile", axis):
            acts = np.abs(np.arange(rows) - (rows - 1) / 2) > rows / 2 - 2 if "gain" in array.name else 1
            values[array] = along(random.uniform(0.5, 1, rows) * acts, axis, 2)
    return Case(program, shape, ((3, 10), (3, 11)), values, False, fields, fields)


def test_an_equation_that_hpcq_does_not_have():
    """Three stages, two differences of one array along one axis, a quotient, and memory that is no filter."""

    def first(cell):
        u, (now, _) = cell.field("u"), cell.leapfrog("w")
        slopes = [
            stretched(cell, 0, f"w {half}", difference(now, 0, (1.1, -0.1), half=half), half=half) for half in (0, 1)
        ]
        relaxed = cell.memory("relaxed")
        relaxed.value = cell.medium("a") * relaxed.value + slopes[0]
        u.value = (u.value + relaxed.value) / (cell.medium("b") + cell.medium("a")) - cell.medium("c") * slopes[1]

    def second(cell):
        u, (now, other) = cell.field("u"), cell.leapfrog("w")
        strain = cell.profile(1, "up") * u[1, -2] + cell.profile(1, "down") * u[1, 1] + u[0, 1]
        powers = powers_of_z(cell, "strain", strain, 2, 2)
        other.value = now.value - other.value + cell.medium("b") * attenuated(cell, powers, "c") / cell.medium("a")
        cell.field("v").value = cell.medium("c") * powers[1] - cell.field("v").value

    def third(cell):
        cell.field("u").value += cell.medium("a") * (cell.leapfrog("w")[0][1, 1] - cell.leapfrog("w")[1][0, -1])
        cell.field("u").value -= cell.field("v")[1, 3]

    invented_case([first, second, third], ["u", "v", "w"]).check(frozenset("abc"))


def test_a_kernel_that_is_not_linear_is_refused():
    def square(cell):
        cell.field("u").value *= cell.field("u").value

    with pytest.raises(ValueError, match="must be linear"):
        Transpose(Program(2, [square]), frozenset(), frozenset("u"), frozenset())
