"""The results folder: what was set up, what was sent, what failed. Nothing here is derived."""
