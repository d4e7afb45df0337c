"""Sizes beyond which input is refused before anything is allocated."""

MAX_MEMORY = 65_535
MAX_ORDER = 2_048
MAX_PIECES = 4_096
MAX_COEFFICIENTS = 1 << 24
MAX_BLOCK_LENGTH = 1 << 18
MAX_DENSE_BLOCK_LENGTH = 8_192
MAX_SLOTS = 256
MAX_MATRIX_ROWS = 4_096
