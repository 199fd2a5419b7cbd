"""Benchmarks of speed and memory, with a module for the targets of each task."""
