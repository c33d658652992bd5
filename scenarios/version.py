"""The release number, kept in the lowest layer so that every output can state it."""

VERSION = "0.1.0"
