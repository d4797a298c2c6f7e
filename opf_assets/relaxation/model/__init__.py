"""The one model of an instance: its variables and named blocks of rows."""
