"""The warehouse as a file: opening it, locks, the journal, the spool and migrations."""
