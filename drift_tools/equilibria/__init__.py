"""`drift equilibria`: a car's drift envelope and phase portrait."""
