"""How a modulus depends on frequency, under the rheology that was asked for."""

import math
from dataclasses import replace
from typing import TYPE_CHECKING

from hpcq.attenuation.rheology import Complex, Kjartansson, Kolsky, Rheology
from hpcq.attenuation.tables import TAU_METHOD_TABLE
from hpcq.attenuation.tau_method import TauMethod
from hpcq.errors import InputError
from hpcq.job.schema import AttenuationTable

if TYPE_CHECKING:
    from hpcq.attenuation.q_model import QModel
    from hpcq.plan.plan import Plan

RHEOLOGIES = ("kjartansson", "kolsky", "tau-method")
LONGEST_CUT = 5.0  # times the record's length; the synthesis loses that many e-folds of precision


def check_rheology(name: str | None) -> None:
    if name in ("acausal", "failed"):
        raise InputError("the paper's failed model is acausal and has no traces; inspect it with `hpcq curves`")
    if name is not None and name not in RHEOLOGIES:
        raise InputError(f"the rheology is {name!r}; give one of {', '.join(RHEOLOGIES)}, or none for the job's own")


def branch_point(plan: "Plan", rheology: str | None, inverse_q: float) -> float:
    """The highest Im ω at which the modulus is singular or zero. Only Kolsky's is, at ω₀ e^{−πQ/2} for the lowest Q."""
    duration = plan.job.time.duration
    if rheology != "kolsky" or inverse_q == 0:
        return 0.0
    omega = 2 * math.pi * plan.q_model.reference_frequency
    branch = omega * math.exp(-math.pi / (2 * inverse_q))
    if branch * duration > LONGEST_CUT:
        lowest = 2 / math.pi * math.log(omega * duration / LONGEST_CUT)
        raise InputError(
            f"at Q = {1 / inverse_q:.3g}, Kolsky's modulus is negative below {branch / (2 * math.pi):.3g} Hz, which a "
            f"record of {duration:g} s resolves; it needs Q above {lowest:.2f}"
        )
    return branch


def modulus(
    table: AttenuationTable, q_model: "QModel", rheology: str | None, omega: Complex, inverse_q: float
) -> Complex:
    """M(ω)/(ρv²), for the model's v and 1/Q. `q_model` gives the reference frequency and band of any rheology."""
    if rheology is None or inverse_q == 0:
        return q_model.modulus(omega, inverse_q)
    medium = replace(_medium(table, q_model, rheology, 1 / inverse_q), density=1.0)
    return (medium.calibrated() if table.calibrate else medium).modulus(omega / (2 * math.pi))


def _medium(table: AttenuationTable, q_model: "QModel", rheology: str, q: float) -> Rheology:
    printed_q = next((printed for printed in TAU_METHOD_TABLE if math.isclose(printed, q, rel_tol=1e-6)), None)
    frequency, band = q_model.reference_frequency, q_model.band
    if rheology == "kjartansson":
        return Kjartansson(q=q, velocity=1, reference_frequency=frequency)
    if rheology == "kolsky":
        return Kolsky(q=q, velocity=1, reference_frequency=frequency)
    mechanisms = 5 if table.mechanisms == "auto" else table.mechanisms
    if printed_q and not table.calibrate and mechanisms == 5 and band[1] <= 200 and band[0] >= 0.5:
        return TauMethod.from_paper(q=printed_q, velocity=1, reference_frequency=frequency)
    return TauMethod.fitted(band, mechanisms, q=q, velocity=1, reference_frequency=frequency)
