"""What is written and read: functions of a session, with typed records in and out."""
