"""Results boiled down to tidy tables and advice, before anything is drawn."""
