"""State estimation from a GNSS receiver with one antenna or two."""
