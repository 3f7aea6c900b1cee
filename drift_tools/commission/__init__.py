"""`drift commission`: from a minute of driving to a rehearsed drift."""
