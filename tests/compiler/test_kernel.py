"""The vector kernel and its blocking in time against the equations stepped in plain NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from reference import plan_of, rough_job

from hpcq.compiler.tiling import Tiling
from hpcq.scheme.grid import Patch
from hpcq.solver import stepper
from hpcq.solver.shot import Simulation


def shifted(field, axis, offset, odd_above=False):
    """field[i + offset], with zeros outside or the negative image above z = 0."""
    pads = [(16, 16) if other == axis else (0, 0) for other in range(field.ndim)]
    padded = np.pad(field, pads)
    if odd_above:
        padded[..., :16] = -padded[..., 32:16:-1]
    return padded.take(np.arange(field.shape[axis]) + 16 + offset, axis)


def numpy_steps(plan, now, steps):
    """The paper's wave equations of orders 0 to 3 with their own coefficients, from the field `now` and no source."""
    grid, dt, q_model, stencil = plan.grid(0), plan.clock.time_step, plan.q_model, plan.equation.stencil
    patch = Patch(plan.model, grid, tuple(slice(0, n) for n in grid.shape))
    scale, loss = q_model.reference(patch.read("q"))
    v0, order = scale * patch.read("vp") ** 2, q_model.order
    tau, strength = (np.reshape(x, (-1, *[1] * now.ndim)) for x in (plan.relaxation.tau, plan.relaxation.strength))
    e = dt / (2 * tau)
    a, b, g = (1 - e) / (1 + e), strength * e / (1 + e), plan.relaxation.unrelaxed
    factorial = [1, 1, 2, 6]
    # v_U², v_H1², v_H2², ...: the coefficients of the powers of h(ω).
    speeds = [
        v0 * loss**j / factorial[j] * sum((g * loss) ** k / factorial[k] for k in range(order - j + 1))
        for j in range(order + 1)
    ]
    before, u = np.zeros_like(now), np.zeros((order, len(tau), *now.shape))
    psi, zeta = np.zeros((2, now.ndim, *now.shape))
    second, first = stencil.second(plan.dtype), stencil.first_in_layers()
    for _ in range(steps):
        drive = 0
        for axis, h in enumerate(plan.model.spacing):
            odd = grid.free_surface and axis == now.ndim - 1
            profiles = plan.absorber.profiles(grid, axis, h, dt)
            c = {name: line.reshape(-1, *[1] * (now.ndim - 1 - axis)) for name, line in profiles.items()}
            slope = sum(w * (shifted(now, axis, k + 1) - shifted(now, axis, -k)) for k, w in enumerate(first))
            psi[axis] = c["decay half"] * psi[axis] + c["gain half"] * slope
            curve = sum(second[abs(k)] * shifted(now, axis, k, odd) for k in range(1 - len(second), len(second)))
            curve += sum(
                w * (shifted(psi[axis], axis, k) - shifted(psi[axis], axis, -k - 1)) for k, w in enumerate(first)
            )
            zeta[axis] = c["decay whole"] * zeta[axis] + c["gain whole"] * curve
            drive = drive + (curve + zeta[axis]) / h**2
        acceleration = speeds[0] * drive
        for bank in range(order):
            r = u[bank] + b * drive
            u[bank] = a * r + b * drive
            drive = r.sum(axis=0)
            acceleration += (-1) ** (bank + 1) * speeds[bank + 1] * drive
        now, before = 2 * now - before + dt**2 * acceleration, now
    return now


def kernel_steps(plan, start, steps, threads=1):
    with Simulation(plan, 0, threads=threads) as simulation:
        simulation.sources.signals[:] = 0
        storage, cells = simulation.storage, simulation.subdomain.cells
        storage.view(storage.latest("pressure"))[cells] = start
        simulation.run_to(steps)
        return storage.view(storage.latest("pressure"), steps)[cells].copy()


def noise(plan):
    start = np.random.default_rng(1).standard_normal(plan.grid(0).shape).astype(plan.dtype)
    start[..., 0] *= not plan.grid(0).free_surface
    return start


@pytest.mark.parametrize(
    ("shape", "order", "top", "numerics"),
    [
        ((40, 45), 0, "absorbing", {"space_order": 2}),
        ((40, 45), 1, "free", {"space_order": 16, "stencil": "staggered"}),
        ((3, 2), 2, "absorbing", {"space_order": 4}),  # the layers meet
        ((40, 45), 3, "free", {"space_order": 10, "precision": "float64"}),
        ((14, 19, 37), 2, "free", {"space_order": 8}),
    ],
)
def test_the_kernel_steps_the_papers_equations(shape, order, top, numerics):
    attenuation = {"order": order, "mechanisms": 3}
    plan = plan_of(rough_job(shape), attenuation=attenuation, boundary={"top": top, "width": 6}, numerics=numerics)
    start = noise(plan)
    expected = numpy_steps(plan, start.astype(float), 21)
    tolerance = 2e-5 if plan.dtype == np.float32 else 1e-12
    np.testing.assert_allclose(kernel_steps(plan, start, 21), expected, atol=tolerance * np.abs(expected).max(), rtol=0)


@pytest.fixture(scope="module", params=[(150, 170), (30, 37, 50)], ids=["2D", "3D"])
def unblocked(request):
    attenuation, boundary = {"order": 2, "mechanisms": 3}, {"top": "free", "width": 6}
    plan = plan_of(rough_job(request.param), attenuation=attenuation, boundary=boundary, numerics={"space_order": 8})
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stepper, "choose_tiling", lambda *_: Tiling(1, (1024, 1024, 1024)))
        return plan, kernel_steps(plan, noise(plan), 11)


@given(st.integers(1, 12), st.integers(1, 40), st.integers(1, 40), st.integers(1, 5), st.integers(1, 6))
def test_tiles_and_threads_change_no_bit(unblocked, depth, x, y, runs, threads):
    plan, expected = unblocked
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stepper, "choose_tiling", lambda *_: Tiling(depth, (x, y, 16 * runs)))
        np.testing.assert_array_equal(kernel_steps(plan, noise(plan), 11, threads), expected)


@given(st.integers(1, 3), st.integers(2, 6), st.randoms(use_true_random=False))
def test_any_order_that_the_tasks_allow_changes_no_bit(unblocked, depth, threads, random):
    def in_a_random_order(self, tasks, passes=1):
        phases, neighbours, done = self._schedule.phases, self._schedule.neighbours, dict.fromkeys(tasks, 0)

        def may_start(task):
            return all(done[other] >= done[task] + (phases[other] < phases[task]) for other in neighbours[task])

        while ready := [task for task in tasks if done[task] < passes and may_start(task)]:
            chosen = random.choice([max(ready, key=lambda task: (done[task], phases[task])), random.choice(ready)])
            self._sweep(self._address, chosen, done[chosen])
            done[chosen] += 1

    plan, expected = unblocked
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(stepper, "choose_tiling", lambda *_: Tiling(depth, (8, 8, 1024)))
        patch.setattr(stepper.Stepper, "_do", in_a_random_order)
        np.testing.assert_array_equal(kernel_steps(plan, noise(plan), 11, threads), expected)


def test_subnormals_are_flushed_while_stepping_and_not_after():
    plan = plan_of(rough_job((40, 45)), attenuation={"order": 0}, numerics={"space_order": 2})
    tiny = np.full(plan.grid(0).shape, 1e-41, np.float32)
    assert not kernel_steps(plan, tiny, 1).any()
    assert (tiny * np.float32(2)).all()
