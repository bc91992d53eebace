"""Other tools, each with its own defaults. They come with the extra `peers`."""
