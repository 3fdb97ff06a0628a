"""Campaigns: bring a lab up, probe it under scheduled faults, and keep the record."""
