"""Running tasks on many cores or a cluster, and resuming them."""
