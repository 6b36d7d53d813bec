"""The second stage: finding the table in a grid, and the columns in the table."""
