"""The flags, checks and wording that several commands share."""
