"""Plan to results: failures, switchover and measurements, as SimPy processes."""
