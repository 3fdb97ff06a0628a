"""The files that users write, read as people really save them, and the files written for them."""
