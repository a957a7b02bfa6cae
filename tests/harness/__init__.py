"""A real server on loopback, and the parties that talk to it."""
