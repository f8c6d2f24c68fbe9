"""Times a Devito operator at its best block shape, and prints millions of point updates a second as JSON."""

import json
import time
from math import prod
from typing import Any

from devito import configuration

configuration["log-level"] = "ERROR"


def _rate(operator: Any, shape: tuple[int, ...], steps: int, **arguments: Any) -> float:
    start = time.perf_counter()
    operator.apply(time_m=0, time_M=steps - 1, **arguments)
    return prod(shape) * steps / (time.perf_counter() - start) / 1e6


def best_blocks(operator: Any, shape: tuple[int, ...], steps: int, **arguments: Any) -> dict[str, int]:
    _rate(operator, shape, 2, **arguments)  # compiles, and touches every page
    names = [parameter.name for parameter in operator.parameters if parameter.name.endswith("_blk0_size")]
    sizes = [(8, 8), (16, 16), (64, 16), (shape[0], 8), (shape[0], 16), (shape[0], 32)] if names else []
    choices = [{}, *({name: min(*shape[:2], size[name[0] == "y"]) for name in names} for size in sizes)]
    return max(choices, key=lambda blocks: _rate(operator, shape, steps, **blocks, **arguments))


def report_rate(operator: Any, shape: tuple[int, ...], steps: int, **arguments: Any) -> None:
    blocks = best_blocks(operator, shape, max(2, steps // 6), **arguments)
    print(json.dumps({"rate": _rate(operator, shape, steps, **blocks, **arguments)}))
