"""A figure that shows itself once in a notebook, whether or not pyplot is in use."""

import io
from typing import Any

from matplotlib.figure import Figure

from hpcq.notebook import notebook
from hpcq.plots.style import in_style

SCREEN_DPI = 90  # the size on the page; the image has more pixels, for sharp screens

_waiting: list["Picture"] = []  # made in the running cell, and not shown yet


class Picture(Figure):
    """pyplot does not know of it, so it is freed like any object, and a notebook's backend does not show it again."""

    def show_after_cell(self) -> None:
        """In a notebook, show it when the cell ends, with any changes made by then, unless it has been shown."""
        if shell := notebook():
            shell.events.register("post_execute", _show_waiting)  # IPython ignores a second registration
            _waiting.append(self)

    def show(self, warn: bool = True) -> None:
        """Under the cell in a notebook; otherwise in a window, as `pyplot.show` does."""
        if notebook():
            self._ipython_display_()
            return
        from matplotlib import pyplot

        if self.canvas.manager is None:
            adopt: Any = lambda **_: self  # noqa: E731
            self.set_dpi(SCREEN_DPI)
            pyplot.figure(FigureClass=adopt)
        pyplot.show()

    def _ipython_display_(self) -> None:
        from IPython.display import Image, display

        if self in _waiting:
            while (earlier := _waiting.pop(0)) is not self:  # keep the order in which they were made
                earlier._ipython_display_()
        with in_style():
            self.savefig(png := io.BytesIO(), format="png")
        display(Image(png.getvalue(), width=round(SCREEN_DPI * self.get_figwidth()), alt=self.get_suptitle()))


def _show_waiting() -> None:
    while _waiting:
        _waiting[0]._ipython_display_()
