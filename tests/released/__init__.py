"""What earlier releases offered and saved, which every later one must honour."""
