from ldg_fenicsx.cli import main

main()
