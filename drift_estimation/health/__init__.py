"""Checks that tell a failed sensor from a noisy one."""
