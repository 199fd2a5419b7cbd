"""The hourly load of the IEEE Reliability Test System of 1979, in percent."""

import numpy as np

# fmt: off
_WEEKS = (
    86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4,
    75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1,
    75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4,
    72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2,
)
_DAYS = (93, 100, 98, 96, 94, 77, 75)  # from Monday
_HOURS = {  # a weekday, and a day at the weekend
    "winter": (
        "67 63 60 59 59 60 74 86 95 96 96 95 95 95 93 94 99 100 100 96 91 83 73 63",
        "78 72 68 66 64 65 66 70 80 88 90 91 90 88 87 87 91 100 99 97 94 92 87 81",
    ),
    "summer": (
        "64 60 58 56 56 58 64 76 87 95 99 100 99 100 100 97 96 96 93 92 92 93 87 72",
        "74 70 66 65 64 62 62 66 81 86 91 93 93 92 91 91 92 94 95 95 100 93 88 80",
    ),
    "spring or autumn": (
        "63 62 60 58 59 65 72 85 95 99 100 99 93 92 90 88 90 92 96 98 96 90 80 70",
        "75 73 69 66 65 65 68 74 83 89 92 94 91 90 90 86 85 88 92 100 97 95 90 85",
    ),
}
# fmt: on


def rts_load() -> np.ndarray:
    """Load as a share of the annual peak: 52 weeks by 168 hours."""
    weeks = []
    for week, peak in enumerate(_WEEKS, 1):
        mild = "summer" if 18 <= week <= 30 else "spring or autumn"
        hours = np.array(
            [day.split() for day in _HOURS[mild if 8 < week < 44 else "winter"]], float
        )
        weeks.append(peak * np.repeat(_DAYS, 24) * hours[[0, 0, 0, 0, 0, 1, 1]].ravel())
    return np.array(weeks) / 1e6
