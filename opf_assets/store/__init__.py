"""The only code that opens DuckDB.

`file.database.Database` opens the file for the length of a `with` block and yields a `Session`. The modules
of `history` are functions of a session, with typed records (`records`) in and out. `commit.commit` stores
results, and `prune.prune` archives their evidence.
This file imports nothing, so that `opf sql` starts without NumPy and SciPy.
"""
