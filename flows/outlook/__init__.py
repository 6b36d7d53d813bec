"""The year ahead: a run through each possible inflow, and what the runs say together."""
