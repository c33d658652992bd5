"""What is asked, with every default applied: the network, chains and settings."""
