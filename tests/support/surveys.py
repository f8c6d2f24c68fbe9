"""A small survey in a folder, with what its result must be, and faults to plant in runs of it."""

import json
from functools import cache
from pathlib import Path

import h5py
import launch
import numpy as np
import tomli_w

from hpcq.job.load import load_job
from hpcq.plan.plan import make_plan
from hpcq.solver.shot import Simulation

SHOTS = 5
# Spreads differ in size, zigzag across any boundary between ranks, and leave some ranks with no receiver.
SPREADS = [
    [[35.0 + 55 * k * (k % 2 if shot % 2 else 0.2), 22.0 + 9 * k] for k in range(3 + 2 * shot)] for shot in range(SHOTS)
]


def velocity():
    return np.random.default_rng(4).uniform(1900, 2300, (72, 48)).astype(np.float32)


def job_tables(vp="vp.npy"):
    return {
        "model": {"spacing": 10.0, "shape": [72, 48], "vp": vp, "q": 30.0},
        "attenuation": {"order": 1, "mechanisms": 3, "tolerance": 0.2},
        "source": {"positions": [[123.0 + 100 * shot, 207.0] for shot in range(SHOTS)], "frequency": 15.0},
        "receivers": {"positions": SPREADS},
        "time": {"duration": 0.5, "sample_interval": 0.004},
        "boundary": {"width": 10},
        "numerics": {"space_order": 8},
        "output": {"snapshot_interval": 0.1},
    }


@cache
def expected():
    """Each shot's traces and snapshots straight from the solver, without any of the code that runs surveys."""
    plan, shots = make_plan(load_job(job_tables(velocity()))), []
    for shot in range(SHOTS):
        with Simulation(plan, shot) as simulation:
            snapshots = []
            while simulation.step < simulation.steps:
                snapshots += [snapshot.values.copy() for snapshot in [simulation.advance()] if snapshot]
            shots.append((simulation.traces()["pressure"], np.array(snapshots)))
        assert np.abs(shots[-1][0]).max(axis=1).all()
    return shots


class Survey:
    def __init__(self, folder):
        self.folder, self.job, self.result = folder, folder / "job.toml", folder / "job.h5"
        self.state, self._runs = folder / "job.h5.state", 0
        np.save(folder / "vp.npy", velocity())
        self.job.write_text(tomli_w.dumps(job_tables()))
        expected()  # also fills the kernel cache, so that runs start fast

    def environment(self, faults=(), pause=0.0):
        """For processes whose shots go in a new log."""
        self._runs += 1
        self.log = self.folder / "logs" / str(self._runs)
        self.log.parent.mkdir(exist_ok=True)
        self.log.touch()
        settings = {"log": str(self.log), "faults": list(faults), "pause": pause}
        return {"PYTHONPATH": Path(__file__).parent / "faults", "HPCQ_TEST_FAULTS": json.dumps(settings)}

    def start(self, *flags, faults=(), pause=0.0, env=None, **options):
        env = self.environment(faults, pause) | (env or {})
        return launch.start([*launch.HPCQ, "run", self.job, *flags], cwd=self.folder, env=env, **options)

    def run(self, *flags, expect=0, **options):
        """Returns standard error."""
        with self.start(*flags, **options) as running:
            return running.wait(expect).stderr

    def events(self, kind):
        """Of the latest run."""
        events = [json.loads(line) for line in self.log.read_text().splitlines(keepends=True) if line.endswith("\n")]
        return [event for event in events if event["event"] == kind]

    def starts(self):
        """(shot, step) for each time that the latest run began to step a shot."""
        return sorted((event["shot"], event["step"]) for event in self.events("start") if event["rank"] == 0)

    def release(self):
        """End the latest run's "wait" faults."""
        Path(f"{self.log}.go").touch()

    def verified(self):
        """The shots that plain h5py finds marked done, each checked bit for bit."""
        with h5py.File(self.result) as file:
            done, owners = np.flatnonzero(file["done"]).tolist(), file["trace_shot"][()]
            for shot in done:
                np.testing.assert_array_equal(file["pressure"][()][owners == shot], expected()[shot][0], strict=True)
                np.testing.assert_array_equal(file["snapshots/pressure"][shot], expected()[shot][1], strict=True)
        return done

    def assert_complete(self):
        assert self.verified() == list(range(SHOTS))
        assert not self.state.exists()
