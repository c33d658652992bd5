"""The default policy in operation: one chain at a time, on what is up and free."""
