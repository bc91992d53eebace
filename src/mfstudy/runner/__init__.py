"""The loop, and the ways to drive it in memory."""
