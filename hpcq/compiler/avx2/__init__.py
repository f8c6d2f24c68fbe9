"""The loop along z in assembly, for float32 on x86 processors that have AVX2 but not AVX-512.

With only 16 vector registers and two loads a cycle, the loads set the speed. LLVM spills registers and reloads
pointers there, so the instructions are ordered and given registers here instead, which also compiles faster.
"""
