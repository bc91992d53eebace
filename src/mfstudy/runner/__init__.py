"""Joining a study to its runs: loading it, the loop of rounds, resuming a folder, and running in memory."""
