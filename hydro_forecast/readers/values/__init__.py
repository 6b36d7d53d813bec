"""The third stage: cells as times, numbers and units."""
