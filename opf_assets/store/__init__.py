"""The only code that opens DuckDB.

`database.Database` opens the file for the length of a `with` block and yields a `session.Session`. The other
modules are functions of a session, with typed records (`records`) in and out. `commit.commit` stores results.
This file imports nothing, so that `opf sql` starts without NumPy and SciPy.
"""
