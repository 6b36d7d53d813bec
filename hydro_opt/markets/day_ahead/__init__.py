"""The day-ahead auction: quantities, curves and groups of profiles."""
