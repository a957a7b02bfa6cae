"""What every endpoint needs from HTTP: bodies, replies, credentials, addresses, outgoing calls."""
