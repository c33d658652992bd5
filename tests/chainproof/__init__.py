"""Tests of `chainproof`."""
