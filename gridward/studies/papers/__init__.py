"""Reproductions of the papers: their published figures beside ours, a module for each task."""
