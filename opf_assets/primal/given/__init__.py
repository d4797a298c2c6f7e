"""Rating a dispatch that the user gives: its power flow, the limits that it breaks, and its repair."""
