"""Find α maps, and score any table."""
