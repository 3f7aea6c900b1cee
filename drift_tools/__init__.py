"""The `drift` command, with one folder for each subcommand.

A folder's `command.py` has its flags. It imports the work only when run, so `--help` is quick.
"""
