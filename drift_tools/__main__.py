from drift_tools.cli import main

main()
