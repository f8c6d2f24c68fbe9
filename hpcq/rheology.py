"""Moduli, Q, phase velocity, relaxation and creep of the rheologies in Hao & Greenhalgh (2021)."""

from hpcq.attenuation.minimax import minimax_weights
from hpcq.attenuation.nearly_constant import Acausal, NearlyConstantQ, StandardLinearSolids, paper_calibration
from hpcq.attenuation.rheology import Kjartansson, Kolsky, Rheology
from hpcq.attenuation.tables import paper_weights
from hpcq.attenuation.tau_method import TauMethod
from hpcq.attenuation.weights import Weights

__all__ = [
    "Acausal",
    "Kjartansson",
    "Kolsky",
    "NearlyConstantQ",
    "Rheology",
    "StandardLinearSolids",
    "TauMethod",
    "Weights",
    "minimax_weights",
    "paper_calibration",
    "paper_weights",
]
