"""The record types that hold the state of a repair episode. Times are hours since the storm.

A set of damaged lines is held as a bit mask: bit k of an integer stands for the k-th line in order
of importance.
"""

import numpy as np

from gridward.compiled import record_dtype

NO_CREW = -1  # the `crew` of a line to which none has been sent
NO_LINE = -1  # the `line` of a crew that has no repair in progress

EPISODE = record_dtype(
    [
        ("clock_h", float),
        ("repaired", np.int64),  # the set of repaired lines, as a bit mask
        ("deciding_crew", np.int64),  # the index of the crew that the next action is for
        ("loss_mw", float),  # the load that is unserved now, beyond what the intact grid sheds
        ("initial_loss_mw", float),  # the load that was unserved before any repair
    ]
)
LINE = record_dtype(
    [
        ("branch", np.int64),  # the line's row in the grid's branches
        ("from_bus", np.int64),  # a row in the grid's buses
        ("to_bus", np.int64),  # a row in the grid's buses
        ("survey_start_h", float),  # when the ground survey of this line starts
        ("survey_end_h", float),  # when it ends, and repair may start
        ("drive_h", float),  # the time to drive along the line, between its components
        ("repair_h", float),  # the true duration of the repair, including `drive_h`
        ("crew", np.int64),  # the index of the crew that was sent, or NO_CREW
        ("sent_h", float),  # when that crew set out
        ("arrived_h", float),  # when it reaches the line
        ("start_h", float),  # when it starts the repair
        ("finish_h", float),  # when it finishes the repair
        ("loss_after_mw", float),  # the load that is unserved just after `finish_h`
    ]
)
# A component is a tower or a segment of a damaged line.
COMPONENT = record_dtype(
    [
        ("position", float),  # as a share of the line, from where its ground survey starts
        ("reported_h", float),  # the repair time if the aerial survey is right
        ("expected_h", float),  # the mean repair time, given the aerial survey
        ("true_h", float),  # the true repair time
    ]
)
CREW = record_dtype(
    [
        ("bus", np.int64),  # the row of the bus where the crew is, or where its repair will end
        ("line", np.int64),  # the index of the line that it was sent to, or NO_LINE
        ("free_h", float),  # when its repair or its wait ends
    ]
)
