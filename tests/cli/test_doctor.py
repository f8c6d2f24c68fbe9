"""`hpcq doctor` on machines with parts missing or mismatched. PATH holds no Slurm here."""

import sysconfig

from launch import hpcq, mpiexec

from hpcq.compiler.machine import vector_bytes


def test_a_sound_installation_has_no_problems():
    launcher = mpiexec(2)[0]
    said = hpcq("doctor", env={"PATH": sysconfig.get_path("scripts")}).stdout
    assert f"{8 * vector_bytes()}-bit vectors" in said
    assert f"{launcher} starts one world of 2 ranks" in said
    assert said.endswith("No problems found.\n")


def test_a_foreign_launcher_and_an_unwritable_cache_get_their_cures(tmp_path):
    mpiexec(2)
    # As a launcher of another MPI does, it starts processes that know nothing of each other.
    (tmp_path / "mpiexec").write_text('#!/bin/sh\nshift 2\n"$@"\n"$@"\n')
    (tmp_path / "mpiexec").chmod(0o755)
    said = hpcq("doctor", env={"PATH": tmp_path, "HPCQ_CACHE_DIR": tmp_path / "mpiexec" / "cache"}).stdout
    assert "2 worlds of one rank" in said and "first on PATH" in said
    assert "set HPCQ_CACHE_DIR" in said
    assert said.endswith("Problems found: 2\n")


def test_no_mpi_and_no_slurm_are_no_problem(tmp_path):
    said = hpcq("doctor", env={"PATH": tmp_path, "MPI4PY_LIBMPI": tmp_path / "absent.so"}).stdout
    assert "pip install mpich" in said and "Slurm      none" in said
    assert said.endswith("No problems found.\n")
