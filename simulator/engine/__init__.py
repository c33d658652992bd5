"""A plan in service on a SimPy clock: spans, their state machine and their loads."""
