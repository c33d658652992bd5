"""What a heading or attribute means, and its values in our units."""
