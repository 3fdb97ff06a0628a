"""Faults, each with its own undo: played to a schedule (`player`) or left standing (`standing`)."""
