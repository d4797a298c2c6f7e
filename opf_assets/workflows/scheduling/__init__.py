"""Scheduling many periods as one problem: reading it, solving and storing it, and checking it again."""
