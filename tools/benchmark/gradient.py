"""What derivatives cost on one core: in forward runs, against the first release, and against Deepwave."""

import io
import subprocess
import tarfile

from harness import HERE, Bench, Contestant, report
from ordinary import RELEASE


def run(bench: Bench) -> None:
    """The Marmousi shot's gradient, as a whole process."""
    forward, gradient = _marmousi(bench)
    peers = {way: bench.peer("deepwave_gradient.py", bench.scratch / "marmousi", way) for way in ("sampled", "exact")}
    plain, own, *others = bench.alternate(forward, gradient, *peers.values())
    cost = f"{own['wall']:.1f} s and {own['peak'] / 1e9:.2f} GB, a forward run {plain['wall']:.1f} s"
    report("Marmousi gradient", f"{own['wall'] / plain['wall']:.2f} forward runs", cost)
    for way, peer in zip(peers, others, strict=True):
        cost = f"Deepwave {peer['seconds']:.1f} s without its start-up, and {peer['peak'] / 1e9:.2f} GB"
        report(f"  against Deepwave's {way} gradient", f"{peer['seconds'] / own['wall']:.1f}×", cost)


def against_release(bench: Bench) -> None:
    """The same command in both versions, each with the numerics that it chooses."""
    folder = bench.scratch / "first release"
    archive = subprocess.run(["git", "archive", RELEASE, "hpcq"], cwd=HERE.parents[1], capture_output=True, check=True)
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
        tar.extractall(folder, filter="data")
    _, gradient = _marmousi(bench)
    now = bench.hpcq(*gradient.command[2:])
    then = Contestant(
        [now.command[0], "-P", *now.command[1:-1], bench.scratch / "released.h5"], {"PYTHONPATH": str(folder)}
    )
    then()  # fills the cache
    own, old = bench.alternate(now, then)
    times = f"{own['wall']:.1f} s, and {old['wall']:.1f} s then"
    report("Marmousi gradient against the first release", f"{own['wall'] / old['wall']:.2f} of its time", times)


def _marmousi(bench: Bench) -> tuple[Contestant, Contestant]:
    observed, flags = bench.scratch / "lossless.h5", ("--threads", "1", "--overwrite", "--output")
    bench.hpcq("run", bench.marmousi, "--set", "attenuation.order=0", *flags, observed)()
    forward = bench.hpcq("run", bench.marmousi, *flags, bench.scratch / "shot.h5")
    gradient = bench.own(
        "peak_memory.py", "gradient", bench.marmousi, "--observed", observed, *flags, bench.scratch / "gradient.h5"
    )
    forward(), gradient()  # fills the cache
    return forward, gradient


def elastic(bench: Bench) -> None:
    """A land shot's gradient and Jacobian product for vp, vs, 1/Qp and 1/Qs, and its gradient with ρ as well."""
    for ndim in "2", "3":
        (own,) = bench.alternate(bench.own("elastic_derivatives.py", "products", ndim))
        forward, memory = own["forward"], f"{own['peak'] / 1e9:.2f} GB of the {own['allowed']:g} GB stated"
        cost = f"{own['gradient']:.1f} s and {memory}, a forward run {forward:.1f} s"
        report(f"Viscoelastic gradient, {ndim}D", f"{own['gradient'] / forward:.2f} forward runs", cost)
        report("  with the density", f"{own['with density'] / forward:.2f} forward runs")
        report("  Jacobian product", f"{own['product'] / forward:.2f} forward runs")


def elastic_against_deepwave(bench: Bench) -> None:
    """The 2D shot's gradient for vp, vs and ρ; hpcq also has Q, and gives the derivatives by both of them."""
    files = bench.scratch / "land.npz"
    gradient = bench.own("elastic_derivatives.py", "gradient", files)
    gradient()  # writes the model and the numerics that it chose
    peers = {way: bench.peer("deepwave_elastic.py", files, way) for way in ("sampled", "exact")}
    own, *others = bench.alternate(gradient, *peers.values())
    report("Viscoelastic gradient, 2D, with its planning", f"{own['seconds']:.1f} s", f"{own['peak'] / 1e9:.2f} GB")
    for way, peer in zip(peers, others, strict=True):
        cost = f"Deepwave {peer['seconds']:.1f} s and {peer['peak'] / 1e9:.2f} GB"
        report(f"  against Deepwave's {way} gradient without Q", f"{peer['seconds'] / own['seconds']:.1f}×", cost)
