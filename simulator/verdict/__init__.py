"""Whether a sweep shows the promise kept, in words, JSON and JUnit."""
