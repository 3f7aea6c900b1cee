"""Configuration, assembly, closed-loop runs, reports and the drift command."""
