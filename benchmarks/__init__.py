"""Keeps `python -m benchmarks.NAME` working. The benchmarks are now `drift bench NAME`."""

from drift_model.moved import keep_old_paths

keep_old_paths()
