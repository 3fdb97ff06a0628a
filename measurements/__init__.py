"""Probes, the record of a run, and the metrics, figures and report made from it."""
