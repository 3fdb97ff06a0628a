"""Decide which MEC hosts get the UPFs of each request."""
