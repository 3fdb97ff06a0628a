"""Pure checks: records in, verdicts out. A file for each promise, and one roll-up."""
