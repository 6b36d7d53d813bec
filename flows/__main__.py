"""`python -m flows` is the `hydro` command."""

from flows.cli import main

main()
