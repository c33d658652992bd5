"""How results show themselves in a notebook."""

from html import escape

import pandas as pd

MAX_ROWS = 20


def html_tables(title: str, *frames: pd.DataFrame) -> str:
    """A heading and each frame that has rows, with users' text escaped."""
    tables = (
        frame.to_html(index=False, escape=True, max_rows=MAX_ROWS, na_rep="")
        for frame in frames
        if len(frame)
    )
    return f"<p><strong>{escape(title)}</strong></p>{''.join(tables)}"
