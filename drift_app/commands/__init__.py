"""The subcommands of `drift`. They import their work only when run, so `--help` is quick."""
