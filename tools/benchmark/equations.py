"""The variable-density and the isotropic viscoelastic time loops, against the same equations in Devito."""

import json

from cases import LARGE, MECHANISMS, VOLUME, Case
from harness import Bench, report
from kernels import loop

# An elastic cell holds five times as much as an acoustic one, so its grids are smaller.
EQUATIONS = {
    "density": ({"rho": 2000.0}, (LARGE, VOLUME)),
    "elastic": ({"rho": 2000.0, "vs": 1700.0, "qs": 60.0}, (Case((2048, 2048), 8, 96), Case((200,) * 3, 8, 24))),
}


def run(bench: Bench) -> None:
    for name, (fields, cases) in EQUATIONS.items():
        for case in cases:
            devito = bench.peer(f"devito_{name}.py", *case.arguments, str(MECHANISMS))
            own, peer = bench.alternate(loop(bench, case, "--model", json.dumps(fields)), devito)
            rates = f"hpcq {own['rate']:.0f}, Devito {peer['rate']:.0f} million updates/s"
            report(f"{name}, {case.name}", f"{own['rate'] / peer['rate']:.2f}×", rates)
