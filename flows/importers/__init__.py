"""Plants that are brought over from other programs."""
