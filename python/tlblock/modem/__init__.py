"""Symbols and blocks between two ends that share their clocks: QAM, schemes, training, loading."""
