"""The measurements behind `drift bench`."""
