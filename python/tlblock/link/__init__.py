"""How bits become samples and back, free of the scheduler."""
