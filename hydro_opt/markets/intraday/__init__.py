"""Auctions after the day-ahead one, in which the plant leaves its position at a cost."""
