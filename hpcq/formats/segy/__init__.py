"""SEG-Y (revisions 0 to 2.1) and Seismic Unix files.

segyio and ObsPy each refuse files that the standard allows, and segyio misreads IBM floats that are not normalised,
so the bytes are read here with NumPy.
"""

from hpcq.formats.segy.headers import Headers
from hpcq.formats.segy.traces import TraceFile, open_traces

__all__ = ["Headers", "TraceFile", "open_traces"]
