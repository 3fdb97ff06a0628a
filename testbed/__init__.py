"""Bring up a 5G network with redundant UPFs, break it, and measure what gets through."""
