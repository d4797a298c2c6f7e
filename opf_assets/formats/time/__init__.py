"""What a text says of time: zones, stamps and headings. Nothing here reads a table."""
