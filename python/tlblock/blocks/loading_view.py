"""A Qt widget that shows the bits that a two-way link has loaded."""

import numpy as np

from ..link.formats import FORMATS
from ..modem.coded_plan import MOST_LOAD
from ..support import checks
from ..twoway.tone_map import GROUPS, SLOTS
from .channel_view import drawn_widget
from .stage import Batch, Output, Stage, StageBlock


class _Latest(Stage):
    inputs = (np.float32,)
    batch_size = SLOTS * GROUPS
    picture = np.zeros((SLOTS, GROUPS), np.float32)

    def restart(self) -> None:
        """The last picture stays on show."""

    def process(self, batch: Batch) -> Output:
        if len(batch.samples) == self.batch_size:
            self.picture = batch.samples.reshape(SLOTS, GROUPS)
        return Output()


class loading_view(StageBlock):
    """Draws the output of an `emulated_testbed` of this sample rate, every `interval` seconds.

    Attributes:
        widget: to be put in a Qt window.
    """

    _stage: _Latest

    def __init__(self, sample_rate: float, interval: float = 0.5) -> None:
        edge = FORMATS[2].fill / 2 * checks.positive("sample_rate", sample_rate) / 1e3
        super().__init__(_Latest())
        self.widget = drawn_widget(self._draw, interval)
        axes = self.widget.figure.subplots()
        extent = -edge, edge, 0, 1
        self._image = axes.imshow(
            self._stage.picture,
            vmin=0,
            vmax=MOST_LOAD,
            origin="lower",
            aspect="auto",
            extent=extent,
        )
        axes.set(xlabel="frequency from the carrier (kHz)", ylabel="mains phase (cycles)")
        self.widget.figure.colorbar(self._image, label="bits on each tone")

    def _draw(self) -> None:
        if not np.array_equal(self._image.get_array(), self._stage.picture):
            self._image.set_data(self._stage.picture)
            self.widget.draw_idle()
