"""Preventive control of a cascade, from a control centre that sees part of the grid."""
