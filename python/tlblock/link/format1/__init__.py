"""Frame format 1: coded symbols on trailing-zero blocks, with training; docs/frames.md specifies it."""
