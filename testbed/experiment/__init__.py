"""The bench: plays one schedule on one network while it probes, and gives the record."""
