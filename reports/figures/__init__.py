"""The report's figures: the table behind each, its drawing and its caption."""
