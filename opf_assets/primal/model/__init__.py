"""The ACOPF in polar form: its variables, flows and rows."""
