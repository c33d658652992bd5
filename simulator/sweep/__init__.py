"""Each failure, or pair, tried once from a healthy network, and the tables of it."""
