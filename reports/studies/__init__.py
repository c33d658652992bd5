"""A study's tables and figures, and the page on the paper's study."""
