"""The server's own secrets: the vault that encrypts at rest, and the keys that sign JWTs."""
