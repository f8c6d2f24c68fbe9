"""What can be said of workers as Slurm jobs without a cluster."""

import pytest
from launch import python

from hpcq.cluster import slurm_workers
from hpcq.errors import InputError
from hpcq.job.slurm import SlurmTable


def test_ctrl_c_keeps_its_meaning():
    script = "import signal, hpcq.cluster.slurm_workers; print(signal.getsignal(signal.SIGINT) is before)"
    assert python(f"import signal; before = signal.getsignal(signal.SIGINT); {script}").stdout == "True\n"


def test_an_unknown_interface_is_refused_with_the_choices(tmp_path, monkeypatch):
    monkeypatch.setattr(slurm_workers, "require_slurm", lambda: None)
    table = SlurmTable(interface="absent0")
    with pytest.raises(InputError, match=r"choose from .*lo"), slurm_workers.slurm_client(table, 1, folder=tmp_path):
        pass
