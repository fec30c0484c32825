from seisanneal.cli._main import main

main()
