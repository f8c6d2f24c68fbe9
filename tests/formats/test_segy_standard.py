"""The reader against files built from the standard's tables, and against published files."""

import os
import pickle
import shutil
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from input_files import model_of, refusal, survey_of, values_of, wavelet_of, write_traces
from segy_bytes import INTEGERS, page, segy

from hpcq.formats.segy import open_traces
from hpcq.formats.segy.samples import decode

VALUES = 1500 + np.arange(7 * 12).reshape(7, 12)
ONE_MORE = {"extra": lambda _: [{}]}
NAME = {233: ("8s", b"SEG00001")}
END = page("((SEG: EndText))")
GARBAGE = {byte: ("B", 1 + byte * 37 % 250) for byte in range(3261, 3601)}
LAYOUTS = {
    "2.0, an extension counted in 4 bytes": {"binary": {3507: ("I", 1)}, **ONE_MORE},
    "2.0, an extension counted in 2 bytes": {"binary": {3507: ("H", 1)}, **ONE_MORE},
    "2.1, an extension and a survey type": {"revision": (2, 1), "binary": {3507: ("H", 1), 3509: ("H", 3)}, **ONE_MORE},
    "2.1, a survey type alone": {"revision": (2, 1), "binary": {3509: ("H", 3)}},
    "three extensions": {"binary": {3507: ("I", 3)}, "extra": lambda _: [NAME, {1: ("d", 7.0)}, {}]},
    "each trace its own number of extensions": {
        "binary": {3507: ("I", 3)},
        "extra": lambda n: [NAME | {157: ("H", 1 + n % 3)}, *[{}] * (n % 3)],
    },
    "counted text": {"revision": (1, 0), "binary": {3505: ("h", 2)}, "pages": page("((a))") + END},
    "uncounted text": {"revision": (1, 0), "binary": {3505: ("h", -1)}, "pages": page("((a))") * 2 + END},
    "uncounted text in ASCII": {"binary": {3505: ("h", -1)}, "pages": page("(( seg:endtext ))", "ascii")},
    "the first trace's offset": {"binary": {3505: ("h", 1), 3521: ("Q", 3600 + 777)}, "pages": bytes(777)},
    "counted trailers": {"binary": {3529: ("i", 2)}, "trailer": page("((a))") + END},
    "uncounted trailers": {"binary": {3529: ("i", -1)}, "trailer": page("((a))", "ascii") * 9},
    "none of any number of trailers": {"binary": {3529: ("i", -1)}},
    "a count of traces": {"binary": {3513: ("Q", 7), 3529: ("i", -1)}, "trailer": END},
    "a long sample count": {"binary": {3221: ("H", 1), 3269: ("I", 12), 3503: ("H", 1)}},
    "no sample count but the traces'": {"revision": (0, 0), "binary": {3221: ("H", 0)}},
    "the field recording's sample count": {"revision": (0, 0), "binary": {3221: ("H", 50)}},
    "stale sample counts in the traces": {"revision": (0, 0), "header": lambda _: {115: ("H", 462)}},
    "0, anything in the unassigned bytes": {"revision": (0, 0), "binary": GARBAGE},
    "0, and a 2 among them": {"revision": (0, 0), "binary": GARBAGE | {3501: ("2s", b"\x47\x02")}},
    "0, and a count of text that is not there": {"revision": (0, 0), "binary": {3505: ("h", -1)}},
    "1, anything in the unassigned bytes": {
        "revision": (1, 0),
        "binary": {byte: word for byte, word in GARBAGE.items() if not 3501 <= byte <= 3506},
    },
}


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_layout_is_read_and_is_refused_once_cut_short(tmp_path, name, order):
    path = segy(tmp_path / "v.sgy", VALUES, order=order, **LAYOUTS[name])
    traces = pickle.loads(pickle.dumps(open_traces(path)))
    assert (traces.count, traces.samples, traces.interval) == (7, 12, 0.01)
    assert np.array_equal(values_of(model_of(vp=path)), VALUES)
    assert np.array_equal(traces.take([5, 0, 5], slice(3, 8)), VALUES[[5, 0, 5], 3:8])
    os.truncate(path, path.stat().st_size - len(LAYOUTS[name].get("trailer", b"")) - 10)
    assert "truncated" in refusal(open_traces, path)


@pytest.mark.parametrize("revision", [(0, 0), (1, 0)])
def test_a_count_of_text_headers_is_checked_where_either_reading_would_fit(tmp_path, revision):
    values = np.arange(900).reshape(9, 100)  # five such traces are as long as a page
    for pages in (b"", b"a line\0\0" * 400):
        path = segy(tmp_path / "v.sgy", values, revision=revision, binary={3505: ("h", 1)}, pages=pages)
        assert np.array_equal(open_traces(path).take(slice(None)), values)


def test_a_lost_trace_is_noticed_when_the_header_counts_them(tmp_path, caplog):
    path = segy(tmp_path / "v.sgy", VALUES, binary={3513: ("Q", 8)})
    assert "7 whole traces of 12 samples, and not the 8" in refusal(open_traces, path)
    assert open_traces(segy(path, VALUES, binary={3513: ("Q", 5)})).count == 5
    assert "576 bytes are not read" in caplog.text


def test_a_tape_label_and_a_misleading_name(tmp_path):
    plain = segy(tmp_path / "plain.sgy", VALUES).read_bytes()
    (tmp_path / "tape.sgy").write_bytes(b"   1SY2.0RECORD".ljust(128) + plain)
    for name in ("segy.su", "line.dat", "line"):
        (tmp_path / name).write_bytes(plain)
    write_traces(tmp_path / "a.su", VALUES).rename(tmp_path / "su.sgy")
    for path in tmp_path.iterdir():
        assert np.array_equal(values_of(model_of(vp=path)), VALUES), path


@pytest.mark.parametrize("order", ["<", ">", "pairs"])
@pytest.mark.parametrize("code", [1, 5, 6, *INTEGERS])
def test_every_sample_format_to_the_ends_of_its_range(tmp_path, code, order):
    size, signed = INTEGERS.get(code, (3, True))
    low, high = (-(256**size) // 2, 256**size // 2 - 1) if signed else (0, 256**size - 1)
    values = np.array([[low, high, 0, 1, high // 3], [low + 1, 100, 2, high - 1, 7]], object)
    traces = open_traces(segy(tmp_path / "v.sgy", values, code=code, order=order, header=lambda n: {73: ("i", -n)}))
    assert traces.header("sx").tolist() == [0, -1]
    if order == "pairs" and code in (7, 15):
        assert "written again as IEEE" in refusal(traces.read, 0, 2)
    else:
        assert traces.read(0, 2).tolist() == values.tolist()


def test_fixed_point_with_gain_is_read_with_a_warning(tmp_path, caplog):
    head = segy(tmp_path / "a.sgy", [[0, 0, 0]], code=2, binary={3225: ("H", 4)}).read_bytes()[:-12]
    (tmp_path / "a.sgy").write_bytes(head + bytes.fromhex("0000 05dc  0003 fffc  0010 4000"))
    assert open_traces(tmp_path / "a.sgy").read(0, 1).tolist() == [[1500, -0.5, 0.25]]
    assert "some programs multiply" in caplog.text
    (tmp_path / "b.sgy").write_bytes(head + np.array([1, 2, 3], ">f4").tobytes())
    assert "write the true format" in refusal(open_traces(tmp_path / "b.sgy").read, 0, 1)


@pytest.mark.parametrize("rest", [bytes(200), b"\x1a"])
def test_padding_at_the_end_is_not_a_trace_that_was_cut_off(tmp_path, rest):
    whole = write_traces(tmp_path / "a.sgy", VALUES).read_bytes()
    (tmp_path / "a.sgy").write_bytes(whole + rest)
    assert np.array_equal(values_of(model_of(vp=tmp_path / "a.sgy")), VALUES)
    (tmp_path / "a.sgy").write_bytes(whole + whole[3600 : 3600 + len(rest)])
    assert "truncated" in refusal(open_traces, tmp_path / "a.sgy")


@given(st.booleans(), st.integers(40, 127), st.integers(0, 2**24 - 1), st.sampled_from([0, 4, 12, 20]))
def test_ibm_floats_are_exact_whether_normalised_or_not(negative, exponent, fraction, zeros):
    word = negative << 31 | exponent << 24 | fraction >> zeros
    exact = (-1) ** negative * Fraction(fraction >> zeros, 2**24) * Fraction(16) ** (exponent - 64)
    assert Fraction(float(decode(np.array([[word]], ">u4").view("u1"), 1, ">")[0, 0])) == exact


def test_a_wavelet_in_ibm_floats_that_are_not_normalised(tmp_path):
    tau = np.pi * 15 * (np.arange(101) * 0.002 - 0.1)
    counts = np.round((1 - 2 * tau**2) * np.exp(-(tau**2)) * 2**22)
    path = segy(tmp_path / "w.sgy", [counts], code=1, binary={3217: ("H", 2000)}, header=lambda _: {117: ("H", 2000)})
    frequencies = np.linspace(1, 60, 9)
    found, wanted = (wavelet_of(wavelet=w) for w in (path, {"samples": counts.tolist(), "sample_interval": 0.002}))
    assert np.array_equal(found.spectrum(frequencies), wanted.spectrum(frequencies))


def test_a_recorders_ibm_trace(test_data):
    path = test_data / "segy" / "00001034.sgy_first_trace"
    assert np.array_equal(open_traces(path).read(0, 1).ravel(), np.load(f"{path}.npy").ravel())


def test_segyios_file_with_an_extension(test_data, tmp_path):
    traces = open_traces(shutil.copy(test_data / "segy" / "trace-header-extension1.sgy", tmp_path / "a.sgy"))
    assert (traces.count, traces.samples, traces.header("tracl")[0]) == (6, 4, 0x2222222222222221)
    assert np.allclose(traces.read(0, 2), [[1.2, 1.20001, 1.20002, 1.20003], [1.21, 1.21001, 1.21002, 1.21003]], 1e-6)


@pytest.mark.parametrize("revision", [(0, 0), (2, 0)])
def test_more_samples_and_longer_intervals_than_a_signed_word_holds(tmp_path, revision):
    length = 70000 if revision[0] else 40000
    binary = {3217: ("H", 50000), 3269: ("I", length)}
    path = segy(
        tmp_path / "a.sgy",
        np.ones((2, length)),
        revision=revision,
        code=8,
        binary=binary,
        header=lambda _: {117: ("H", 50000)},
    )
    traces = open_traces(path)
    assert (traces.read(0, 2).shape, traces.interval) == ((2, length), 0.05)


def test_a_long_interval_replaces_the_short_ones(tmp_path):
    path = segy(tmp_path / "a.sgy", VALUES, binary={3273: ("d", 31.25)})
    assert open_traces(path).interval == 31.25e-6
    segy(path, VALUES, binary={3507: ("I", 1)}, extra=lambda _: [NAME | {145: ("d", 62.5)}])
    assert open_traces(path).interval == 62.5e-6


@pytest.mark.parametrize("order", ["<", ">", "pairs"])
def test_an_extensions_coordinates_replace_the_standard_ones_unless_it_is_someone_elses(tmp_path, order):
    def receivers(name):
        standard = {41: ("i", -50), 69: ("h", -10), 71: ("h", 10), 73: ("i", 90), 81: ("i", 120)}
        extension = [{}, {33: ("d", 2.0), 41: ("d", 9.25), 113: ("d", 1234.56789), 233: ("8s", name)}]
        options = {"binary": {3507: ("I", 1)}, "header": lambda _: standard, "extra": lambda n: [extension[n]]}
        return survey_of(receivers={"positions": segy(tmp_path / "g.sgy", VALUES[:2], order=order, **options)})

    for name in (b"SEG00001", "SEG00001".encode("cp037"), bytes(8)):
        assert receivers(name).receivers(0).tolist() == [[1200, 5], [1234.56789, 7.25]]
    assert receivers(b"ACME0001").receivers(0).tolist() == [[1200, 5], [1200, 5]]


@pytest.mark.parametrize(
    ("revision", "scalar", "delay"), [((1, 0), -10, 0.004), ((0, 0), 8224, 0.04), ((0, 0), -10, 0.004)]
)
def test_revision_0_has_a_scalar_of_times_only_if_it_looks_like_one(tmp_path, revision, scalar, delay):
    path = segy(tmp_path / "a.sgy", VALUES, revision=revision, header=lambda _: {109: ("h", 40), 215: ("h", scalar)})
    assert open_traces(path).delays().tolist() == [delay] * 7


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("name", ["a.sgy", "a.su"])
@pytest.mark.parametrize("lengths", [(12, 5, 12, 9), (10, 8, 12, 10, 9, 11)])  # the second fills whole traces of 10
def test_traces_of_different_lengths(tmp_path, name, order, lengths):
    rows = [row[:length] for row, length in zip(VALUES, lengths, strict=False)]
    path = segy(tmp_path / name, rows, revision=(1, 0), order=order, header=lambda n: {81: ("i", 1000 + 25 * n)})
    path.write_bytes(path.read_bytes()[3600 if name == "a.su" else 0 :])
    traces = open_traces(path)
    assert traces.lengths().tolist() == list(lengths)
    assert np.array_equal(traces.take([1], slice(0, lengths[1]))[0], rows[1])
    assert survey_of(receivers={"positions": path}).receivers(0)[:4, 0].tolist() == [1000, 1025, 1050, 1075]
    assert f"different lengths: trace 1 has {lengths[1]} samples" in refusal(model_of, vp=path)


def test_a_silent_su_file_takes_its_byte_order_from_its_headers(tmp_path):
    for order in "<>":
        path = write_traces(tmp_path / "a.su", np.zeros((3, 257)), order=order, interval=2000, fldr=7)
        assert open_traces(path).interval == 0.002


@pytest.mark.parametrize(("samples", "most"), [(10, 1), (5000, 60)])
def test_headers_take_at_most_one_read_a_trace(tmp_path, monkeypatch, samples, most):
    traces = open_traces(write_traces(tmp_path / "a.sgy", np.ones((60, samples)), gx=np.arange(60)))
    sizes, pread = [], os.pread
    monkeypatch.setattr(os, "pread", lambda file, size, at: sizes.append(size) or pread(file, size, at))
    assert traces.headers()["gx"].tolist() == list(range(60))
    assert len(sizes) == most and sum(sizes) < 60 * 300


def test_extensions_are_not_read_as_traces_in_silence(tmp_path, caplog):
    values = 1500 + np.arange(60 * 40).reshape(60, 40)  # with its extensions, as long as 96 plain traces
    extended = {"binary": {3507: ("H", 1)}, **ONE_MORE}
    traces = open_traces(segy(tmp_path / "a.sgy", values, revision=(2, 2), **extended))
    assert np.array_equal(traces.read(0, traces.count), values) and not caplog.text
    open_traces(segy(tmp_path / "b.sgy", values, revision=(1, 0), **extended))
    assert "correct the revision" in caplog.text
