from relayscout.cli import main

main()
