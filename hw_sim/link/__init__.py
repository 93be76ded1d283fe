"""The host's side of the serial protocol, which docs/reference/protocol.md specifies."""
