from wavepod.cli.main import main

main()
