"""Fitting a vehicle file to recorded driving."""
