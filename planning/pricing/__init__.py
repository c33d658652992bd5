"""The cheapest embedding of a chain at given prices, and plans improved by it."""
