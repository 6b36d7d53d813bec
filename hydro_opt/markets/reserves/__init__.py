"""The auctions of reserve capacity."""
