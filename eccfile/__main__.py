"""`python -m eccfile`."""

from eccfile.cli.main import main

main()
