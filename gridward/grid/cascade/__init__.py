"""Cascading failure with a control centre that sees part of it (Farhadi et al.)."""
