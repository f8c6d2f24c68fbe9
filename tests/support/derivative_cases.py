"""Small jobs of every equation, and the two tests of a Jacobian. As a script, it checks the case that it is given."""

import sys

import numpy as np

import hpcq

ACOUSTIC, SOLID = ("vp", "inverse_q"), ("vp", "inverse_q", "rho", "vs", "inverse_qs")
PARAMETERS = {
    "acoustic": ACOUSTIC,
    "density": (*ACOUSTIC, "rho"),
    "anisotropic": (*ACOUSTIC, "rho", "epsilon", "delta"),
    "elastic": SOLID,
    "vti": (*SOLID, "epsilon", "delta", "gamma"),
}
# The equation, its axes, what lies under the free surface, the source, and the order in 1/Q.
CASES = [
    "acoustic 2D sea pressure 2",
    "acoustic 3D sea pressure 1",
    "density 2D sea pressure 1",
    "density 3D sea pressure 1",
    "anisotropic 2D sea pressure 1",
    "anisotropic 3D sea pressure 1",
    "elastic 2D sea pressure 1",
    "elastic 2D slope force 1",
    "elastic 2D land moment 2",
    "elastic 3D sea force 1",
    "vti 2D sea moment 1",
    "vti 2D land force 1",
    "vti 3D land moment 1",
]
RANGES = {  # in the rock, and the value in water
    "vp": (2300.0, 2700.0, 1500.0),
    "vs": (1100.0, 1300.0, 0.0),
    "rho": (1900.0, 2300.0, 1000.0),
    "inverse_q": (0.03, 0.04, 0.004),
    "inverse_qs": (0.03, 0.05, 0.0),
    "epsilon": (0.12, 0.2, 0.0),
    "delta": (0.02, 0.08, 0.0),
    "gamma": (0.02, 0.1, 0.0),
}


def job_of(case):
    """Rough from cell to cell, with points between the cells: under the surface, on the floor, and in a corner."""
    equation, axes, top, source, order = case.split()
    shape, random = (30, 26) if axes == "2D" else (13, 11, 22), np.random.default_rng(7)
    names = [name for name in PARAMETERS[equation] if name != "gamma" or axes == "3D"]
    x, *_, z = np.indices(shape)
    water = z < {"sea": 10, "slope": 8 + x // 6, "land": 0}[top]
    model = {name: np.where(water, RANGES[name][2], random.uniform(*RANGES[name][:2], shape)) for name in names}
    for name in {"q", "qs"}:
        if f"inverse_{name}" in model:
            with np.errstate(divide="ignore"):
                model[name] = 1 / model.pop(f"inverse_{name}")
    size = 10.0 * (np.array(shape) - 1)

    def at(share, depth):
        return [*(share * size[:-1]), depth]

    kinds = {"force": {"direction": [0.6, 0.3, -0.7][-len(shape) :]}, "moment": {"moment": [1, -2, 0.5, 1, 2, -1]}}
    kinds["moment"]["moment"] = kinds["moment"]["moment"][: 3 * len(shape) - 3]
    depths = (13.7, 121.3) if top == "land" or source == "pressure" else (143.1, 121.3)
    job = {
        "model": {"spacing": 10.0, **model},
        "source": {"positions": [at(0.43, depths[0]), at(0.71, depths[1])], "frequency": 14.0, "type": source}
        | kinds.get(source, {}),
        "receivers": {"positions": [at(0.02, 3.3), at(0.57, 95.0), at(0.27, 111.1), size - 4.4, at(0.9, 47.7)]},
        "time": {"duration": 0.26 if axes == "2D" else 0.2, "sample_interval": 0.004},
        "attenuation": {"order": int(order), "mechanisms": 2 if axes == "2D" else 1, "tolerance": 0.9},
        "boundary": {"top": "free", "width": 5},
        "numerics": {"precision": "float64", "space_order": 4},
    }
    return job, [*names, "wavelet"]


def errors(simulate, shots=None, step=1e-5):
    """By parameter: the error of the dot-product test, and the largest of any component against central differences."""
    own, random = simulate.parameters, np.random.default_rng(11)
    result = simulate(shots=shots)
    components = [name for name, held in vars(result).items() if np.shape(held) == result.pressure.shape]
    components = [name for name in components if name != "receiver_position"]
    jacobian = simulate.jacobian(shots=shots, component=components)

    def traces(**values):
        found = simulate(shots=shots, **values)
        return np.stack([getattr(found, name).ravel() for name in components]).astype(float)

    sizes = np.linalg.norm(traces(), axis=1, keepdims=True)
    data = (random.normal(size=(len(components), result.pressure.size)) / sizes).ravel()
    back, found = jacobian.rmatvec(data), {}
    for name, values in own.items():
        # In proportion, so that water stays water.
        change = random.uniform(-1, 1, values.shape) * (np.abs(values).max() if name == "wavelet" else values)
        vector = np.concatenate([(change if other == name else 0 * own[other]).ravel() for other in own])
        forth = jacobian.matvec(vector)
        differences = (traces(**{name: values + step * change}) - traces(**{name: values - step * change})) / (2 * step)
        misses = np.linalg.norm(forth.reshape(differences.shape) - differences, axis=1)
        found[name] = abs(vector @ back / (forth @ data) - 1), (misses / np.linalg.norm(differences, axis=1)).max()
    return found


def check(case):
    job, parameters = job_of(case)
    with hpcq.Simulator(job, parameters, threads=1) as simulate:
        found = errors(simulate, shots=None if "2D" in case else [1])
    assert list(found) == parameters
    assert all(dot < 1e-10 and differences < 1e-5 for dot, differences in found.values()), found
    return found


if __name__ == "__main__":
    check(sys.argv[1])
