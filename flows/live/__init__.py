"""Daily operation: bid tomorrow, and settle earlier days as their prices arrive."""
