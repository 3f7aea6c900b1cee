from drift_app.cli import main

main()
