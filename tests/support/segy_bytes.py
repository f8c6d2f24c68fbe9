"""SEG-Y files of any revision, put together byte by byte from the standard's tables."""

import struct

import numpy as np

INTEGERS = {2: (4, True), 3: (2, True), 7: (3, True), 8: (1, True), 9: (8, True)}
INTEGERS |= {10: (4, False), 11: (2, False), 12: (8, False), 15: (3, False), 16: (1, False)}


def block(size, order, words, first=1):
    """`words` maps a first byte to (struct code, value). The order "pairs" is big-endian with each pair exchanged."""
    data = bytearray(size)
    for byte, (kind, value) in words.items():
        data[byte - first : byte - first + struct.calcsize(">" + kind)] = packed(kind, value, order)
    return bytes(data)


def packed(kind, value, order):
    data = struct.pack((">" if order == "pairs" else order) + kind, value)
    return pairs(data) if order == "pairs" and kind[-1] != "s" else data


def pairs(data):
    return bytes(data[index ^ 1] for index in range(len(data))) if len(data) % 2 == 0 else data


def sample(value, code, order):
    if code == 1:  # fraction / 2**24 * 16**6 is the whole number itself, and so is seldom normalised
        return packed("I", (value < 0) << 31 | 70 << 24 | abs(int(value)), order)
    if code in (5, 6):
        return packed("f" if code == 5 else "d", value, order)
    size, signed = INTEGERS[code]
    data = int(value).to_bytes(size, "little" if order == "<" else "big", signed=signed)
    return pairs(data) if order == "pairs" else data


def page(text, encoding="cp037"):
    return text.ljust(3200).encode(encoding)


def segy(path, traces, *, revision=(2, 0), order=">", code=5, binary=(), header=(), extra=(), pages=b"", trailer=b""):
    """`header` and `extra` give, for a trace's number, its words and the list of its further 240-byte headers."""
    length = len(traces[0])
    words = {3217: ("H", 10000), 3221: ("H", length % 2**16), 3225: ("H", code), 3501: ("2s", bytes(revision))}
    words |= {3297: ("I", 0x01020304)} if revision[0] == 2 else {}
    parts = [page("C 1 A test"), block(400, order, words | dict(binary), 3201), pages]
    for number, trace in enumerate(traces):
        own = {115: ("H", len(trace) % 2**16), 117: ("H", 10000)} | (header(number) if header else {})
        parts += [block(240, order, own), *(block(240, order, more) for more in (extra(number) if extra else ()))]
        parts += [sample(value, code, order) for value in np.asarray(trace).tolist()]
    path.write_bytes(b"".join([*parts, trailer]))
    return path
