"""Sets of shots as text, in the notation of Slurm's arrays: `7`, `0-9`, `3,8-11`, `3-999:8`, `3-:8`."""

import re
from collections.abc import Iterable

from hpcq.errors import InputError


def parse_shots(text: str, shots: int) -> list[int]:
    """Sorted indices. A range includes its end, which may be left out. What it has past the last shot is ignored."""
    chosen: set[int] = set()
    for item in text.split(","):
        match = re.fullmatch(r"(\d{1,18})(?:(-)(\d{0,18})(?::(\d{1,18}))?)?", item.strip())
        if not match or int(match[4] or 1) == 0 or int(match[3] or match[1]) < int(match[1]):
            raise InputError(
                f"--shots {text}: write indices and rising ranges, such as 7 or 0-9,20 or 3-:8 (every 8th)"
            )
        first = int(match[1])
        if first >= shots and not match[2]:
            raise InputError(f"--shots {text}: there is no shot {first}; this job has shots 0 to {shots - 1}")
        last = min(int(match[3] or shots), shots - 1) if match[2] else first
        chosen.update(range(first, last + 1, int(match[4] or 1)))
    return sorted(chosen)


def format_shots(shots: Iterable[int]) -> str:
    """The inverse of `parse_shots`."""
    ordered, items, start = sorted(shots), [], 0
    while start < len(ordered):
        stop, step = start + 1, ordered[start + 1] - ordered[start] if start + 1 < len(ordered) else 1
        while stop < len(ordered) and ordered[stop] - ordered[stop - 1] == step:
            stop += 1
        if stop - start < (2 if step == 1 else 4):
            stop = start + 1
        ending = f"-{ordered[stop - 1]}" + (f":{step}" if step > 1 else "") if stop - start > 1 else ""
        items.append(f"{ordered[start]}{ending}")
        start = stop
    return ",".join(items)


def name_shots(shots: Iterable[int]) -> str:
    """For a message: "shot 3", "shots 0-4,9"."""
    text = format_shots(shots)
    return f"shot {text}" if text.isdigit() else f"shots {text if len(text) <= 60 else text[:57] + '...'}"
