"""`make bench`: txauth beside a peer, on loopback. docs/performance.md has the method."""
