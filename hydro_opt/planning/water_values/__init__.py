"""The value of stored water by week and volume: computed, or from a user's table."""
