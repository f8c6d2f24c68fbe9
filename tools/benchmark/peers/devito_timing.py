"""Times a Devito operator at its best block shape, and prints millions of point updates a second as JSON."""

import json
import time
from math import prod
from typing import Any

from devito import configuration

configuration["log-level"] = "ERROR"


def report_rate(operator: Any, shape: tuple[int, ...], steps: int, **arguments: Any) -> None:
    def rate(count: int, blocks: dict[str, int]) -> float:
        start = time.perf_counter()
        operator.apply(time_m=0, time_M=count - 1, **blocks, **arguments)
        return prod(shape) * count / (time.perf_counter() - start) / 1e6

    rate(2, {})  # compiles, and touches every page
    names = [parameter.name for parameter in operator.parameters if parameter.name.endswith("_blk0_size")]
    sizes = [(8, 8), (16, 16), (64, 16), (shape[0], 8), (shape[0], 16), (shape[0], 32)] if names else []
    choices = [{}, *({name: min(*shape[:2], size[name[0] == "y"]) for name in names} for size in sizes)]
    best = max(choices, key=lambda blocks: rate(max(2, steps // 6), blocks))
    print(json.dumps({"rate": rate(steps, best)}))
