"""What is asked: the network, the chains, the settings, and their readers."""
