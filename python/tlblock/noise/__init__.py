"""Power-line noise: descriptions in physical units, and their samples."""
