"""State, friction and residual estimation, and identification."""
