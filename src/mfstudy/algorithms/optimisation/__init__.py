"""Acquisition functions and searches. Objectives are minimised."""
