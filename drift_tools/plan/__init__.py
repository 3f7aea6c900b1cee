"""`drift plan`: the reference, without driving it."""
