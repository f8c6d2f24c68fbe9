"""The `[slurm]` table takes what Slurm takes, and says what to write instead of anything else."""

import pytest
from slurm_jobs import write_survey

from hpcq.errors import InputError
from hpcq.job.load import load_job


def table(folder, text):
    return load_job(write_survey(folder, text)).slurm


@pytest.mark.parametrize(
    ("written", "seconds"),
    [
        ("8", 480),
        ('"8"', 480),
        ('"8:20"', 500),
        ('"00:08:20"', 500),
        ("00:08:20", 500),
        ('"0-1"', 3600),
        ('"1-02:30"', 95400),
        ('"1-02:30:10"', 95410),
    ],
)
def test_every_form_of_time_limit_has_slurms_length(tmp_path, written, seconds):
    assert table(tmp_path, f"time = {written}").warning_seconds == min(300, seconds // 4)
    assert table(tmp_path, f"time = {written}\nstop_seconds = {seconds // 2}").warning_seconds == seconds // 2
    with pytest.raises(InputError, match="over half of time"):
        table(tmp_path, f"time = {written}\nstop_seconds = {seconds // 2 + 1}")


@pytest.mark.parametrize(("written", "size"), [("800M", 800 * 2**20), ("64 GB", 64 * 2**30), ("1TiB", 2**40)])
def test_memory_is_in_slurms_binary_units(tmp_path, written, size):
    assert table(tmp_path, f'memory = "{written}"').memory_bytes == size


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ('time = "2h"', '"02:00:00"'),
        ("time = 0", '"02:00:00"'),
        ("time = 1.5", '"02:00:00"'),
        ("memory = 64", '"64G"'),
        ("nodes = 0", "slurm.nodes"),
        ('partition = "a\\nb"', "one line"),
        ('options = ["-N 2"]', "long option"),
        ('options = ["--qos=a\\nb"]', "long option"),
        ('options = ["--array=0-9"]', "slurm.array"),
        ('options = "--exclusive"', "a list"),
        ('partiton = "a"', "did you mean partition"),
    ],
)
def test_bad_values_are_refused_with_the_cure(tmp_path, text, cure):
    with pytest.raises(InputError, match=cure):
        table(tmp_path, text)
