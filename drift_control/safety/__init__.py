"""Everything that decides whether the car may drive."""
