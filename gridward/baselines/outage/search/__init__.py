"""The agents of a search: a greedy rule, and planners that tune it and try its choices."""
