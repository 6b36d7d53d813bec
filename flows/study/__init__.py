"""Study and system files: reading them, and finding all that is wrong with them."""
