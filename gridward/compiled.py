"""How inner loops are compiled."""

from numba import njit

# For a function that allocates no array. Without numba's reference counting, which is atomic and
# happens for every array that a helper is handed, such a loop runs up to three times as fast.
kernel = njit(cache=True, error_model="numpy", _nrt=False)
