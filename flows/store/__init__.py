"""Runs, and the folders that keep them."""
