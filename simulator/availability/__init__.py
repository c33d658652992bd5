"""Years of random failures, their intervals, and the analytic figure."""
