"""Probes: traffic that is sent on absolute deadlines, whatever comes back."""
