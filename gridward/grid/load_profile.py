"""The hourly load of the IEEE Reliability Test System of 1979 (RTS-79).

An hour's load is the product of three percentages: its week's peak against the year's, its day's
peak against the week's, and its own load against the day's peak.
"""

import numpy as np

# fmt: off
_WEEKLY_PEAK_PERCENT = (
    86.2, 90.0, 87.8, 83.4, 88.0, 84.1, 83.2, 80.6, 74.0, 73.7, 71.5, 72.7, 70.4,
    75.0, 72.1, 80.0, 75.4, 83.7, 87.0, 88.0, 85.6, 81.1, 90.0, 88.7, 89.6, 86.1,
    75.5, 81.6, 80.1, 88.0, 72.2, 77.6, 80.0, 72.9, 72.6, 70.5, 78.0, 69.5, 72.4,
    72.4, 74.3, 74.4, 80.0, 88.1, 88.5, 90.9, 94.0, 89.0, 94.2, 97.0, 100.0, 95.2,
)
_DAILY_PEAK_PERCENT = (93, 100, 98, 96, 94, 77, 75)  # from Monday
_HOURLY_PERCENT = {  # for each season: a weekday, and a day at the weekend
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
    """Build a year of hourly load.

    Returns:
        The load as a share of the annual peak, for 52 weeks by 168 hours from Monday.

    Example:
        >>> load = rts_load()
        >>> load.shape, float(load.max())
        ((52, 168), 1.0)
    """
    daily_percent = np.repeat(_DAILY_PEAK_PERCENT, 24)
    weeks = []
    for week, weekly_percent in enumerate(_WEEKLY_PEAK_PERCENT, start=1):
        weekday, weekend_day = (day.split() for day in _HOURLY_PERCENT[_season(week)])
        hourly_percent = np.array(5 * weekday + 2 * weekend_day, dtype=float)
        weeks.append(weekly_percent * daily_percent * hourly_percent)
    return np.array(weeks) / 100**3


def _season(week: int) -> str:
    """Return the season of a week of the year, which counts from 1."""
    if week <= 8 or week >= 44:
        return "winter"
    return "summer" if 18 <= week <= 30 else "spring or autumn"
