"""A batch of preparation episodes under `advisories`."""

import numpy as np

from gridward.compiled import record_dtype
from gridward.envs.dynamics import Dynamics
from gridward.envs.history import History
from gridward.envs.preparation.advisories.ensemble import ensemble_of
from gridward.envs.preparation.advisories.repairs import (
    Aftermath,
    draw_aftermath,
    return_times_h,
    unavoidable_mwh,
)
from gridward.envs.preparation.problem import PreparationProblem

EPISODE = record_dtype(
    [
        ("storm", np.int64),  # hidden: the index of the one that comes
        ("damage_seed", np.int64),  # hidden
        ("advisory", np.int64),
        ("booked_now", np.int64),
        ("booked_cost", float),
        # These are 0 until the storm has come.
        ("lost_mwh", float),
        ("unavoidable_mwh", float),
        ("interruption_h", float),
        ("damaged_lines", float),
    ]
)


class AdvisoryDynamics(Dynamics[PreparationProblem]):
    """Plays an episode in each row. An action books a team for a site, or waits.

    Attributes:
        ensemble: The storms that may come.
        episodes: An `EPISODE` record for each row.
        forecasts: Each row's forecast on each advisory, those still to come included.
        site_teams: The teams at each site, as rows by sites.
        bookings: The teams that were booked, as rows by advisories by sites.
    """

    def __init__(self, problem: PreparationProblem, size: int) -> None:
        super().__init__(problem, size)
        self.ensemble = ensemble_of(problem)
        advisories = len(problem.advisory_leads_h)
        sites = problem.staging_sites
        self.episodes = np.zeros(size, EPISODE)
        self.forecasts = np.zeros((size, advisories, 2))
        self.site_teams = np.zeros((size, sites), np.int64)
        self.bookings = np.zeros((size, advisories, sites), np.int64)
        self.fallback[:] = sites
        self._next_prices = np.append(problem.team_prices[1:, 0], 0.0)
        seen_sites = self.seen["sites"]
        seen_sites["bus"] = self.ensemble.site_buses
        seen_sites["east_km"], seen_sites["north_km"] = self.ensemble.sites_km.T

    def begin(self, rows: np.ndarray) -> None:
        """Draw each row's storm and its forecasts, and show the first."""
        ensemble = self.ensemble
        self.episodes[rows] = 0
        self.site_teams[rows] = 0
        self.site_teams[rows, 0] = self.problem.own_teams
        for row in rows:
            random = self.random(row)
            storm = int(random.integers(len(ensemble.storms)))
            forecast = random.normal(ensemble.truths[storm], ensemble.sigmas[0])
            self._open(row, random, storm, forecast)
        self._show(rows)

    def begin_from(self, rows: np.ndarray, history: History) -> None:
        """Draw each row's storm given the latest forecast, and the later forecasts given both."""
        seen = self.problem.decode(history.observations[-1])
        status = seen["status"]
        forecast = np.array([status["offset_km"], status["wind_ms"]])
        chance = self.ensemble.posterior(int(status["advisory"]), forecast)
        self.episodes[rows] = 0
        self.episodes["advisory"][rows] = status["advisory"]
        self.episodes["booked_now"][rows] = status["booked_now"]
        self.site_teams[rows] = seen["sites"]["teams"]
        for row in rows:
            random = self.random(row)
            self._open(row, random, int(random.choice(len(chance), p=chance)), forecast)
        self._show(rows)

    def advance(self, rows: np.ndarray, actions: np.ndarray) -> None:
        """Book a team, or wait for the next advisory. After the last one the storm comes."""
        prices = self.problem.team_prices
        for row, site in zip(rows.tolist(), actions[rows, 0].tolist(), strict=True):
            episode = self.episodes[row]
            if site < self.problem.staging_sites:
                episode["booked_cost"] += prices[episode["advisory"], episode["booked_now"]]
                episode["booked_now"] += 1
                self.site_teams[row, site] += 1
                self.bookings[row, episode["advisory"], site] += 1
                self.cost[row] = episode["booked_cost"]
            elif episode["advisory"] + 1 < len(prices):
                episode["advisory"] += 1
                episode["booked_now"] = 0
                self._show_forecast(row)
            else:
                self._strike(row)
        self._show(rows)

    def metrics(self, rows: np.ndarray) -> dict[str, np.ndarray]:
        """The teams that were booked and their cost, and what the storm then did."""
        episodes = self.episodes[rows]
        names = ("booked_cost", "lost_mwh", "unavoidable_mwh", "interruption_h", "damaged_lines")
        return {name: episodes[name] for name in names} | {
            "booked_teams": self.site_teams[rows].sum(axis=1, dtype=float) - self.problem.own_teams,
        }

    def scenario(self, row: int) -> Aftermath:
        """The storm that comes, with its damage and its list of repairs."""
        episode = self.episodes[row]
        return draw_aftermath(self.ensemble, int(episode["storm"]), int(episode["damage_seed"]))

    def _open(
        self, row: int, random: np.random.Generator, storm: int, forecast: np.ndarray
    ) -> None:
        episode = self.episodes[row]
        episode["storm"] = storm
        episode["damage_seed"] = random.integers(2**63)
        self.forecasts[row] = self.ensemble.draw_forecasts(
            random, storm, episode["advisory"], forecast
        )
        self.bookings[row] = 0
        self._show_forecast(row)

    def _strike(self, row: int) -> None:
        episode = self.episodes[row]
        aftermath = self.scenario(row)
        done_h = return_times_h(self.ensemble, aftermath, self.site_teams[row])
        episode["lost_mwh"] = aftermath.tasks["gain_mw"] @ done_h
        episode["unavoidable_mwh"] = unavoidable_mwh(self.ensemble, aftermath)
        episode["interruption_h"] = done_h.max(initial=0.0)
        episode["damaged_lines"] = len(aftermath.lines)
        self.cost[row] += self.problem.voll * (episode["lost_mwh"] - episode["unavoidable_mwh"])
        self.done[row] = True

    def _show_forecast(self, row: int) -> None:
        ensemble = self.ensemble
        advisory = self.episodes["advisory"][row]
        forecast = self.forecasts[row, advisory]
        chance = ensemble.posterior(advisory, forecast)
        sites = self.seen["sites"][row]
        sites["work_h"] = chance @ ensemble.site_work_h
        sites["delay_h"] = chance @ ensemble.delay_h
        lines_out = chance @ ensemble.lines_out
        status = self.seen["status"][row]
        status["advisory"] = advisory
        status["offset_km"], status["wind_ms"] = forecast
        status["lines_out"] = lines_out
        status["lines_out_spread"] = np.sqrt(chance @ (ensemble.lines_out - lines_out) ** 2)
        status["next_price"] = self._next_prices[advisory]

    def _show(self, rows: np.ndarray) -> None:
        episodes = self.episodes[rows]
        site_teams = self.site_teams[rows]
        status = self.seen["status"]
        status["booked_now"][rows] = episodes["booked_now"]
        status["price"][rows] = self.problem.team_prices[
            episodes["advisory"], episodes["booked_now"]
        ]
        self.seen["sites"]["teams"][rows] = site_teams
        self.mask[rows, :-1] = site_teams.sum(axis=1, keepdims=True) < self.problem.max_teams
