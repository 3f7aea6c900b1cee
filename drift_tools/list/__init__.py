"""`drift list`: the shipped scenarios and vehicles."""
