"""`txauth demo`: a file server, its resource helper and a web client, all built on the SDK."""
