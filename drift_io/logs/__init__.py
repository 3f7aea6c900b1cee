"""Reading bags and CSV logs, and writing bags."""
