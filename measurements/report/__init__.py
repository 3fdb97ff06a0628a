"""report.html: one page that needs no other file, and the figures that it shows."""
