from gridward.baselines.preparation.agents import BookingAgent


def play_bookings(env, bookings, storm=None, seed=0):
    class Given(BookingAgent):
        def book(self, forecast):
            return bookings

    agent, (observation, info), done = Given(env.problem), env.reset(seed=seed), False
    agent.reset(0)
    if storm is not None:
        env.dynamics.scenario(0).repair_h[:] = storm
    while not done:
        observation, _, done, _, info = env.step(agent.act(observation, info["action_mask"]))
    return info
