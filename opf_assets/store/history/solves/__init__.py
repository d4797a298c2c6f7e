"""What schedules and secure bounds share: certificates made of needs, and what became of outages."""
