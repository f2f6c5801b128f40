from tdplan.cli.app import main

main()
