"""Cascading failure under a control centre that sees only part of the grid.

The model is that of Farhadi et al., "Improvement of SCADA-based Preventive Control Under Budget
Constraints", and equation numbers are theirs. The modules are best read in this order:

- `simulator`: the grid, its islands and its relays;
- `telemetry`: the SCADA network, and the measurements that reach the control centre;
- `estimator`: the centre's estimate of the topology that it cannot see;
- `preventive_control`: the linear programme that chooses what to shed, and
  `control_programme`, which states it for HiGHS;
- `closed_loop`: whole cascades, with all of the above working together;
- `design`: how the paper scores a SCADA network, with the graph algorithms in `graphs`.
"""
