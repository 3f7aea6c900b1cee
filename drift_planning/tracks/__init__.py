"""The formats of track files. `track_file.read_track` chooses among them."""
