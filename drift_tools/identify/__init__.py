"""The work of `drift identify`."""
