"""`drift run`: a scenario in closed loop."""
