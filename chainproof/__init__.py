"""Plan protected service chains and test the plans by simulated failure."""
