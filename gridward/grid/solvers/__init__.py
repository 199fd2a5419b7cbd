"""General numerical methods: the dual simplex method, HiGHS, and sparse factorisation."""
