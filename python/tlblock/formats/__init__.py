"""Reading and writing files: recordings, and whatever names a channel."""
