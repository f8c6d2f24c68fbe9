"""The `hpcq` command, ended as it is about to take its first step, with the time printed as JSON."""

import json
import os
import time

from hpcq.cli.app import main
from hpcq.solver.stepper import Stepper


def stop(*_: object) -> None:
    print(json.dumps({"clock": time.time()}), flush=True)
    os._exit(0)


if __name__ == "__main__":
    Stepper.run = stop  # type: ignore[method-assign, assignment]
    main()
