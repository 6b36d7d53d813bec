"""The first stage: from a file's name to a grid of cells."""
