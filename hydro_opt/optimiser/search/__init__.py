"""The search for the best schedule, which solves the linear model again and again on HiGHS."""
