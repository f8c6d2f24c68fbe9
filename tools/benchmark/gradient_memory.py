"""The `hpcq` command, with its peak memory in bytes printed as JSON."""

import json
import resource
import sys

from hpcq.cli.app import main

if __name__ == "__main__":
    try:
        main()
    finally:
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
        print(json.dumps({"peak": peak}))
