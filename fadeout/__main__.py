from fadeout.cli import main

main()
