"""The one-file HTML page, with its templates, styles and scripts."""
