"""Units of work, and the cache and the processes that carry them out."""
