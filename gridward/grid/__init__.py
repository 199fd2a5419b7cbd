"""Power networks: loading them, their DC power flows, and the load that they can deliver."""

from gridward.grid.catalogue import load_grid
from gridward.grid.dcflow import dc_flow, islands, lodf, ptdf
from gridward.grid.delivery import LoadDelivery
from gridward.grid.network import Grid
from gridward.grid.summary import describe_grid

__all__ = [
    "Grid",
    "LoadDelivery",
    "dc_flow",
    "describe_grid",
    "islands",
    "load_grid",
    "lodf",
    "ptdf",
]
