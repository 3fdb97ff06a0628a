"""The terminal's side of placement: tables, charts, and files in and out."""
