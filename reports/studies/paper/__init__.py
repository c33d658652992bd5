"""The study of Hmaity et al.: its figures, its claims, and the page on both."""
