"""From one plan to another: what differs, the steps between them, and their check."""
