"""Fields of a model that one piece of work computes together."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from hpcq.formats.stored import Window
from hpcq.inputs.fields import Values
from hpcq.media.filters import Real


@dataclass
class Together:
    """It keeps the last window's values, since the fields are asked for one after another."""

    compute: Callable[[Window], dict[str, Real]]
    last: tuple[Window, dict[str, Real]] | None = None

    def field(self, name: str) -> Values:
        return partial(self._read, name)

    def _read(self, name: str, window: Window) -> Real:
        last = self.last
        if not last or last[0] != window:
            last = self.last = window, self.compute(window)
        return last[1][name]
