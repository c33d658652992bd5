"""When not all can be protected: why not, and the most that can be."""
