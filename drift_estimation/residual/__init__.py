"""What the vehicle model misses, learned as Gaussian processes. Only training needs torch."""
