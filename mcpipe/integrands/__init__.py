"""What is integrated: functions and simulators, their domains, and reference values."""
