"""Set hpcq and the test tools up in `.venv`, and run the tests, two at a time. Arguments go to pytest.

python tools/test.py
python tools/test.py tests/solver -k boundary -n 0
python tools/test.py -m slow      (the slow tests are otherwise left out)
"""

import os
import sys
from pathlib import Path

from environment import ROOT, become, prepare


def main(arguments: list[str]) -> None:
    prepare("mpich", "test")
    if not Path.cwd().is_relative_to(ROOT):
        os.chdir(ROOT)
    become("python", "-m", "pytest", "-n", "2", "--dist", "worksteal", "-m", "not slow", *arguments)


if __name__ == "__main__":
    main(sys.argv[1:])
