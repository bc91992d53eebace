"""Solve jobs under a batch scheduler: what they ask for, how they are submitted, and what became of them."""
