"""Builders that put each method together from the configuration."""
