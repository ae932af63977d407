"""Read measurement files as people have them, and resample them to slots."""
