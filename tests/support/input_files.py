"""Writers of input files that owe nothing to hpcq's readers, and short cuts from job tables to what they load."""

import struct

import numpy as np
import pytest

from hpcq.acquisition.survey import load_survey
from hpcq.acquisition.wavelet import load_wavelet
from hpcq.errors import InputError
from hpcq.formats.stored import whole
from hpcq.inputs.model import open_model
from hpcq.inputs.scan import scan_model
from hpcq.job.load import load_job

BASE = {
    "model": {"spacing": 10.0, "shape": [201, 101], "vp": 2000.0},
    "source": {"positions": [[1000.0, 300.0]], "frequency": 20.0},
    "receivers": {"positions": [[1500.0, 400.0]]},
    "time": {"duration": 1.0, "sample_interval": 0.002},
}
WORDS = {  # first byte and type, from the SEG-Y standard
    **{"fldr": (9, "i"), "gelev": (41, "i"), "selev": (45, "i"), "sdepth": (49, "i"), "scalel": (69, "h")},
    **{"scalco": (71, "h"), "sx": (73, "i"), "sy": (77, "i"), "gx": (81, "i"), "gy": (85, "i"), "counit": (89, "h")},
    **{"delrt": (109, "h"), "ns": (115, "H"), "dt": (117, "H"), "cdpx": (181, "i"), "cdpy": (185, "i")},
    **{"iline": (189, "i"), "xline": (193, "i"), "d1": (181, "f"), "f1": (185, "f"), "d2": (189, "f")},
    **{"gwdep": (65, "i"), "offset": (37, "i")},
}


def tables(**changes):
    """The base job with these tables' keys changed; None removes a key."""
    return {name: {**BASE.get(name, {}), **changes.get(name, {})} for name in {**BASE, **changes}}


def model_of(**keys):
    """The checked model of a job with these keys; its shape comes from its files unless given."""
    model = open_model(load_job(tables(model={"shape": None, **keys})))
    scan_model(model)
    return model


def values_of(model, name="vp"):
    return model.read(name, whole(model.shape))


def survey_of(**changes):
    job = load_job(tables(**changes))
    return load_survey(job, open_model(job))


def wavelet_of(time=None, **source):
    return load_wavelet(load_job(tables(source={"frequency": None, **source}, time=time or {})))


def refusal(function, *arguments, **keywords):
    with pytest.raises(InputError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def rock(shape):
    """Whole-numbered velocities that rise with depth, and differ enough by cell to show any misplaced one."""
    return (1500 + 30 * np.arange(shape[-1]) + np.random.default_rng(1).integers(0, 200, shape)).astype("f4")


def ibm(values):
    fraction, exponent = np.frexp(np.abs(values).astype(float))
    power = -(-exponent // 4)
    mantissa = (np.ldexp(fraction, exponent - 4 * power) * 2**24).astype("u4")
    return (values < 0).astype("u4") << 31 | (power + 64).astype("u4") << 24 | mantissa


def write_traces(path, traces, *, order=">", code=5, interval=10000, extended=0, feet=False, **words):
    """SEG-Y, or SU by the extension, byte by byte. A header word is a number or one for each trace."""
    traces = np.atleast_2d(traces)
    data = b""
    if path.suffix != ".su":
        binary = bytearray(400)
        for byte, value in {17: interval, 21: traces.shape[1], 25: code, 55: 1 + feet, 305: extended}.items():
            struct.pack_into(order + "H", binary, byte - 1, value)
        data = b"@" * 3200 + binary + b"@" * 3200 * extended
    samples = (ibm(traces) if code == 1 else traces).astype(order + {1: "u4", 2: "i4", 3: "i2", 5: "f4", 6: "f8"}[code])
    for index, trace in enumerate(samples):
        header = bytearray(240)
        for name, value in {"ns": traces.shape[1], "dt": interval, **words}.items():
            byte, kind = WORDS[name]
            struct.pack_into(order + kind, header, byte - 1, np.broadcast_to(np.ravel(value), len(traces))[index])
        data += header + trace.tobytes()
    path.write_bytes(data)
    return path
