#!/usr/bin/env bash
# The tests marked `cluster`, on the login node of a throwaway Slurm. They run in .venv-cluster, which has the
# system's Open MPI and an h5py built on it; .venv is their example of MPICH with the serial h5py. A skip is a failure.
# Arguments go to pytest. Needs root and the Debian packages that .ci/run installs.
set -euo pipefail
cd "$(dirname "$0")/.."

environment=$PWD/.venv-cluster
built() { "$environment/bin/python" -c 'import h5py; assert h5py.get_config().mpi' 2>/dev/null; }
built || python3 -m venv --clear "$environment"
"$environment/bin/python" -m pip install --quiet --editable ".[test]"
built || CFLAGS="-O0 -g0" bash tools/build_mpi_h5py.sh "$environment/bin/python"
python3 tools/test.py --version  # sets .venv up

report=$environment/report.xml
trap 'bash .ci/slurm_cluster.sh down' EXIT
bash .ci/slurm_cluster.sh up
PATH=$environment/bin:$PATH HPCQ_TEST_SERIAL_PYTHON=$PWD/.venv/bin/python bash .ci/slurm_cluster.sh login \
    python -m pytest -m cluster -p no:cacheprovider --junit-xml="$report" --durations=10 "$@"
if grep -q '<skipped' "$report"; then
    echo "error: cluster tests were skipped, for the reasons above" >&2
    exit 1
fi
