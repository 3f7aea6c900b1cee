"""Learning drifts and terrains from a driver's demonstrations."""
