"""Scripted timelines of failures, repairs, flaps and maintenance."""
