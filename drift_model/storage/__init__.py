"""Files that users give us, files that we write, and the cache."""
