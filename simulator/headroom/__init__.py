"""How far all rates can grow on a plan's routes and instances, and what to buy."""
