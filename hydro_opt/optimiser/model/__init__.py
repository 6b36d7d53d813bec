"""The linear model of a system: its families of constraints, and the numbers that fill them."""
