"""A scenario by index, its risks, and what counting alone proves about it."""
