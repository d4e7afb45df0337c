"""Blocks that put training among the data symbols and take it out again."""

from typing import Any

import numpy as np

from ..link.training import Training
from .stage import Batch, Output, Stage, StageBlock

_BATCH_SYMBOLS = 1 << 15


def require_training(training: Any, sample_type: type) -> Training:
    if not isinstance(training, Training):
        raise ValueError(f"training must be a tlblock.Training, not {training!r}")
    if sample_type is np.float32 and np.iscomplexobj(training.symbols):
        raise ValueError("a float block needs Training(..., real=True)")
    return training


class _Interleaving(Stage):
    """Works on whole intervals, each of which holds exactly one training block."""

    def __init__(self, training: Training, sample_type: type, inserts: bool) -> None:
        self.inputs = self.outputs = [sample_type]
        self._training = require_training(training, sample_type)
        if training.interval < 2:
            raise ValueError("an interval of 1 leaves no room for data; it must be at least 2")
        self._inserts = inserts
        self._blocks_in = training.interval - inserts
        self._interval_symbols = self._blocks_in * training.symbols_per_block
        self.batch_size = -(-_BATCH_SYMBOLS // self._interval_symbols) * self._interval_symbols
        self._written = 0

    def process(self, batch: Batch) -> Output:
        interval, width = self._training.interval, self._training.symbols_per_block
        count = len(batch.samples)
        intervals = -(-count // self._interval_symbols)
        first = batch.first // self._interval_symbols * interval
        chosen, symbols = self._training.blocks(first, intervals * interval)
        if self._inserts:
            blocks = np.empty((len(chosen), width), batch.samples.dtype)
            blocks[chosen] = symbols
            padded = np.pad(batch.samples, (0, -count % self._interval_symbols))
            blocks[~chosen] = padded.reshape(-1, width)
            result = blocks.ravel()
        else:
            result = batch.samples[np.repeat(~chosen, width)[:count]]

        data_blocks = np.flatnonzero(~chosen)
        for tag in batch.tags:
            block, place = divmod(tag.offset - batch.first, width)
            if self._inserts:
                moved = data_blocks[block] * width + place
            else:
                # A tag on a training block moves to the next data symbol.
                moved = np.searchsorted(data_blocks, block) * width + place * ~chosen[block]
            tag.offset = self._written + int(moved)
        self._written += len(result)
        return Output([result], batch.tags)


class training_inserter_cc(StageBlock):
    """Data symbols in, data and training out. A last partial interval is padded with zeros."""

    def __init__(self, training: Training) -> None:
        super().__init__(_Interleaving(training, np.complex64, inserts=True))


class training_inserter_ff(StageBlock):
    __doc__ = training_inserter_cc.__doc__

    def __init__(self, training: Training) -> None:
        super().__init__(_Interleaving(training, np.float32, inserts=True))


class training_remover_cc(StageBlock):
    """Equalized data and training symbols in, data out."""

    def __init__(self, training: Training) -> None:
        super().__init__(_Interleaving(training, np.complex64, inserts=False))


class training_remover_ff(StageBlock):
    __doc__ = training_remover_cc.__doc__

    def __init__(self, training: Training) -> None:
        super().__init__(_Interleaving(training, np.float32, inserts=False))
