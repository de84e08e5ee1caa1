from mgsbpso.cli import main

main()
