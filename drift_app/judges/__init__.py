"""Judging a run from the plant's truth: when it ends, and how well it went."""
