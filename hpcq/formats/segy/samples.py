"""The sample formats of SEG-Y, by their code in bytes 3225-3226."""

import numpy as np

IBM, WITH_GAIN, IEEE = 1, 4, 5
KINDS = {
    **{IBM: "u4", 2: "i4", 3: "i2", WITH_GAIN: "u4", IEEE: "f4", 6: "f8", 7: "i3"},
    **{8: "i1", 9: "i8", 10: "u4", 11: "u2", 12: "u8", 15: "u3", 16: "u1"},
}


def sample_bytes(code: int) -> int:
    return int(KINDS[code][1])


def decode(data: np.ndarray, code: int, order: str) -> np.ndarray:
    """Rows of bytes as rows of numbers. `order` is "<" or ">"."""
    if sample_bytes(code) == 3:  # make each the top of a 4-byte word, so that a shift extends its sign
        words = np.zeros((len(data), data.shape[1] // 3, 4), np.uint8)
        words[..., slice(0, 3) if order == ">" else slice(1, 4)] = data.reshape(*words.shape[:2], 3)
        return words.view(f"{order}{KINDS[code][0]}4")[..., 0] >> 8
    values = data.view(order + KINDS[code]).astype(KINDS[code], copy=False)
    return _from_ibm(values) if code == IBM else _without_gain(values) if code == WITH_GAIN else values


def gains(data: np.ndarray, order: str) -> np.ndarray:
    """Of samples in fixed point with gain. The standard allows none above 255."""
    return data.view(order + "u4") >> 16


def _without_gain(words: np.ndarray) -> np.ndarray:
    """A zero byte, a byte of gain G, and a signed 2-byte integer, which is divided by 2^G."""
    return np.ldexp(words.astype(np.uint16).view(np.int16).astype(float), -(words >> 16).astype(np.int32))


def _from_ibm(words: np.ndarray) -> np.ndarray:
    """sign × fraction / 2²⁴ × 16^(exponent − 64), whether or not the fraction starts with zeros."""
    exponents = 4 * ((words >> 24) & 0x7F).astype(np.int32) - 280
    with np.errstate(over="ignore"):
        values = np.ldexp((words & 0xFFFFFF).astype(np.float32), exponents)
    if np.isinf(values).any():  # IBM floats reach 7e75
        values = np.ldexp((words & 0xFFFFFF).astype(float), exponents)
    return np.negative(values, out=values, where=words >= 2**31)


def ibm_as_first_released(data: np.ndarray, order: str) -> np.ndarray:
    """IBM floats as segyio converts them, which is wrong for those that are not normalised."""
    import segyio
    import segyio._segyio  # `native` needs it, and does not import it

    return segyio.tools.native(data.view(order + "u4").astype(">u4").view(np.float32), IBM)
