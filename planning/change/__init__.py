"""From one plan to another: what differs, the steps between them, and their check.

`compare.diff` is the way in. `holdings` and `ledger` say what fits, `order`,
`untangle` and `instances` choose the steps, and `replay` checks them on its own.
"""
