"""Metrics: pure functions of the record. docs/metrics.md defines each one."""
