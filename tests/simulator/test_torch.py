"""`hpcq.torch.traces`. All but the first test skip without PyTorch."""

import numpy as np
import pytest
from derivative_cases import CASES, job_of
from launch import python

import hpcq


@pytest.fixture(scope="module")
def torch():
    return pytest.importorskip("torch", reason="PyTorch is not installed: it is the extra `torch`")


@pytest.fixture(scope="module")
def simulate():
    with hpcq.Simulator(*job_of(CASES[0]), threads=1) as simulate:
        yield simulate


def test_hpcq_does_without_pytorch_and_says_how_to_get_it():
    python(
        """
import sys, pytest
import hpcq
from hpcq import *
assert "torch" not in sys.modules
sys.modules["torch"] = None
with pytest.raises(ImportError, match="pip install torch"):
    hpcq.torch.traces
"""
    )


@pytest.mark.parametrize("case", [CASES[0], pytest.param("elastic 2D slope force 1", marks=pytest.mark.slow)])
def test_gradcheck(torch, case):
    job, parameters = job_of(case)
    components = ["pressure", "velocity_z"] if "vs" in parameters else ["pressure"]
    with hpcq.Simulator(job, parameters, threads=1) as simulate:
        own = {name: torch.from_numpy(values) for name, values in simulate.parameters.items()}
        sizes = hpcq.torch.traces(simulate, component=components).std(dim=(1, 2), keepdim=True)
        random = torch.Generator().manual_seed(0)
        patterns = {name: torch.rand(own[name].shape, generator=random, dtype=torch.float64) for name in own}

        def traces(factors):
            values = {name: own[name] * (1 + each * patterns[name]) for name, each in zip(own, factors, strict=True)}
            return (hpcq.torch.traces(simulate, **values, shots=[1], component=components) / sizes)[:, 1:3, 45::9]

        factors = torch.zeros(len(own), dtype=torch.float64, requires_grad=True)
        assert traces(factors).abs().max() > 0.1
        assert torch.autograd.gradcheck(traces, factors, atol=1e-7, rtol=1e-5, check_forward_ad=True)


def test_values_and_gradients_are_those_of_the_call_and_its_jacobian(torch, simulate):
    own = simulate.parameters
    vp, inverse_q = torch.tensor(own["vp"], dtype=torch.float32, requires_grad=True), torch.tensor(0.03125)
    values = {"vp": vp, "inverse_q": inverse_q.requires_grad_(), "wavelet": 2 * own["wavelet"]}
    traces = hpcq.torch.traces(simulate, **values, shots=torch.tensor([1, 0]))
    plain = values | {"vp": vp.detach(), "inverse_q": 0.03125, "shots": [1, 0]}
    expected = simulate(**plain).pressure
    assert np.array_equal(traces.detach(), expected)
    back = simulate.jacobian(**plain).rmatvec(np.sign(expected).ravel())
    with torch.no_grad():
        vp *= 1.1  # as an optimiser might, too soon
    traces.abs().sum().backward()
    assert vp.grad.dtype == torch.float32
    np.testing.assert_allclose(vp.grad.ravel(), back[: vp.numel()], rtol=1e-6)
    assert float(inverse_q.grad) == pytest.approx(back[vp.numel() : 2 * vp.numel()].sum(), rel=1e-6, abs=0)


def test_the_transforms_of_torch_func_agree_and_a_second_derivative_is_refused(torch, simulate):
    vp = torch.from_numpy(simulate.parameters["vp"])

    def energy(vp):
        return hpcq.torch.traces(simulate, vp=vp, shots=[0]).square().sum()

    slope = torch.func.jvp(energy, (vp,), (vp,))[1]
    assert float((torch.func.grad(energy)(vp) * vp).sum() / slope) == pytest.approx(1, rel=1e-9)
    (first,) = torch.autograd.grad(energy(vp.requires_grad_()), vp, create_graph=True)
    with pytest.raises(hpcq.InputError, match="first derivatives only"):
        first.sum().backward()
    with pytest.raises(hpcq.InputError, match=r"use hpcq\.torch\.traces"):
        simulate(vp=vp)
