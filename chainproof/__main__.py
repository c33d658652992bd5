"""`python -m chainproof` is the `chainproof` command."""

from chainproof.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
