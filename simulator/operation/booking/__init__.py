"""What each chain reserves, and the check of each answer that a policy gives."""
