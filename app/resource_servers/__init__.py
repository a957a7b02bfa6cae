"""What resource servers see of a token: introspection, JWT claims, and the keys to check them."""
