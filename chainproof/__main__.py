"""`python -m chainproof` is the `chainproof` command."""

from chainproof.cli import program

if __name__ == "__main__":
    raise SystemExit(program())
