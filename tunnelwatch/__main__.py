from tunnelwatch.cli import main

main()
