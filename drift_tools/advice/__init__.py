"""Whether a car can drift and what would let it, as several commands say."""
