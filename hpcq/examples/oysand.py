"""Four sledgehammer shots from Øysand in Norway, from the repository github.com/Mazvel/maswavespy (GPL-3).

With them come its authors' Rayleigh dispersion curve and their layered starting model.
"""

from pathlib import Path

from hpcq.examples.published import Publication, Published, on_github

ADDRESSES = on_github("Mazvel/maswavespy", "8ae34e9", "examples/Data")
FILES = (
    Published("Oysand_dc.txt", "53f2b0d5ba101829e8750cd5004b953187615810c948c8fb15f6d83b361c5b32", 1_015),
    Published(
        "Oysand_dx_2m_x1_10m_forward.dat", "aabaf9379cf7f67b0285206eca7c11125c768862e3899b14f9b81647c67982ce", 964_517
    ),
    Published(
        "Oysand_dx_2m_x1_15m_forward.dat", "52229da4e751574efbf4acdf02f684e3f02002ba70e87092641a0e9beaaad1c2", 964_326
    ),
    Published(
        "Oysand_dx_2m_x1_20m_forward.dat", "f131c4ec3aa712c63c0469cd3a57cf3d4a1e9cbb7cd4ba63f94cae46a1e65aab", 966_105
    ),
    Published(
        "Oysand_dx_2m_x1_30m_forward.dat", "4bdefabe1a2752abcf42cf80123179143d2a44222f0d9a8a3918c22c1614f40d", 965_401
    ),
    Published("Oysand_initial.csv", "f38c9f8ee9951644cc6a1f92042c8106df34cf4c482594f525a3c468b01de3b0", 187),
)


def fetch_oysand(folder: Path, origin: Path | None = None) -> None:
    """The records are read as they are, so nothing is prepared."""
    Publication("oysand", FILES, ADDRESSES, ("examples/Data", "Data", "oysand")).fetch(folder, origin)
