"""From a file's keys and sources to a checked `Scenario`, with the gaps filled."""
