"""Least-squares migration of data that the Jacobian made."""

import numpy as np
import pytest
from inverse_jobs import changed
from migration_jobs import DEPTH, cloud, peak, survey

import hpcq

JOB = survey((300.0, 900.0), q=cloud(15.0))


@pytest.mark.slow
def test_it_explains_linearised_data_and_the_preconditioner_halves_the_iterations():
    change = np.zeros((81, 45))
    change[:, 15], change[:, 31:38] = 40.0, 100.0
    with hpcq.Simulator(JOB, parameters=["vp"], threads=1) as simulate:
        jacobian = simulate.jacobian()
        data = (jacobian @ change.ravel()).astype(float)

        def migrated(iterations, **keys):
            table = {"iterations": iterations, **keys}
            return hpcq.migrate(changed(JOB, migration=table), data.reshape(162, -1), threads=1)

        quick, plain, unmuted = migrated(5), migrated(10, compensate=False), migrated(20, mute_direct=False)
        residual = jacobian @ unmuted.perturbation.ravel() - data
    assert unmuted.misfit[0] == pytest.approx(np.square(data).sum() * 0.004 / 2, rel=1e-6)
    assert unmuted.misfit[-1] == pytest.approx(np.square(residual).sum() * 0.004 / 2, rel=0.05)
    assert np.square(residual).sum() < 0.1 * np.square(data).sum()
    needed = int((quick.misfit < 0.1 * quick.misfit[0]).argmax())
    assert needed and plain.misfit[2 * needed - 1] > 0.1 * plain.misfit[0]
    assert (np.diff(plain.misfit) < 0).all()
    place, value = peak(quick.image[40, 26:35])
    assert 26 + place == pytest.approx(DEPTH, abs=0.3) and 0.01 < value < 0.04


def test_data_of_zeros_end_it_at_once(caplog):
    found = hpcq.migrate(changed(JOB, migration={"iterations": 3, "compensate": False}), np.zeros((162, 226)))
    assert not found.image.any() and found.misfit[0] == 0 and np.isnan(found.misfit[1:]).all()
    assert "all zero" in caplog.text
