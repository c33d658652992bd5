"""The steps that the methods are made of. Each takes an `Attempt`, and betters it."""
