"""Any table from any file: its bytes, its header, and its cells as numbers."""
