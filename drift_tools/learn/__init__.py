"""`drift learn`: laps or logs in, a residual model out."""
