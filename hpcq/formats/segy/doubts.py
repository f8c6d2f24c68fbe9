"""Signs that trace headers were not filled as the standard says, gathered in one pass over them."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from hpcq.formats.segy.headers import Headers

log = logging.getLogger("hpcq")


@dataclass
class Doubts:
    placed: set[str] = field(default_factory=set)  # the roles for which some trace has an x or a y
    offsets_differ: bool = False  # from the distances between the coordinates
    depth_twice: bool = True  # programs that are unsure which word will be read fill both sdepth and selev

    def note(self, headers: Headers) -> None:
        sx, sy, gx, gy = (headers[word] for word in ("sx", "sy", "gx", "gy"))
        self.placed |= {role for role, xy in (("source", (sx, sy)), ("receiver", (gx, gy))) if np.any(xy)}
        offsets = np.abs(headers["offset"])  # whole numbers, and 0 if they were not filled
        wrong = (offsets > 0) & (np.abs(offsets - np.hypot(gx - sx, gy - sy)) > 1 + 0.05 * offsets)
        self.offsets_differ |= bool(wrong.any())
        depths = headers["sdepth"]
        self.depth_twice &= bool(((depths > 0) & (depths == np.abs(headers["selev"]))).all())

    def warn(self, path: Path, roles: Sequence[str], standard_source_depth: bool) -> None:
        if self.offsets_differ and (unplaced := [role for role in roles if role not in self.placed]):
            log.warning(
                f"{path} seems to lack the x and y of its {'s and '.join(unplaced)}s: they are 0 in every trace "
                "header, which does not agree with the offsets in bytes 37-40. They are taken as 0; if that is wrong, "
                "give the positions in the job or in a CSV file"
            )
        if self.depth_twice and standard_source_depth and "source" in roles:
            log.warning(
                f"{path} has the same number, up to its sign, as each source's depth (sdepth) and as the elevation of "
                "the surface (selev). The standard's z is sdepth − selev, which is 0 or twice the depth; if both words "
                f'hold the depth, write positions = {{ file = "{path}", depth = "sdepth" }} under [source]'
            )
