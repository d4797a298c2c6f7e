"""What a schedule's certificate proves, in interval arithmetic. docs/schedule-method.md has the formulas."""
