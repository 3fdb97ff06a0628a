"""One module per subcommand, each with a function `command`.

All are imported at every start, so each imports the heavy libraries inside `command`.
"""
