"""An F1TENTH car in a configuration: its limits, its nodes and its simulation."""
