"""Years of random failures, and the intervals on what they measure."""
