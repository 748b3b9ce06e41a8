"""Random numbers as pure functions of (seed, replica, step, stream, index).

The bits come from Philox4x32-10 (Salmon, Moraes, Dror and Shaw, SC 2011), the normals from the Box–Muller
transform on 52-bit uniforms, which reaches 8.5σ. With no generator state, a trajectory cannot depend on
how a run is cut, threaded or laid out in lanes, and a checkpoint needs only the step count.
"""

import math

import numpy as np

from immp_core._arrays import Floats
from immp_core.kernels._jit import inlined, jit
from immp_core.kernels._lanes import WIDTH, Number, consecutive, fma, reinterpret, sqrt, store, store_pairs

# Streams, 0 to 255, separate the uses within one step.
METROPOLIS, THERMOSTAT, TWIN_PARTICLES, TWIN_BONDS = range(4)

_MULTIPLIERS = np.uint64(0xD2511F53), np.uint64(0xCD9E8D57)
_KEY_STEPS = np.uint64(0x9E3779B9), np.uint64(0xBB67AE85)
_LOW, _HALF = np.uint64(0xFFFFFFFF), np.uint64(32)
_MANTISSA, _SIGN = np.uint64(2**52 - 1), np.uint64(2**63)
_ONE, _ROOT_HALF, _TWO_TO_52 = np.array([1.0, math.sqrt(0.5), 2.0**52]).view(np.uint64)

# Taylor coefficients, highest first, of atanh(z)/z for |z| < 0.172 and of sin(x)/x for |x| ≤ π/4, in the
# square of the argument. The first term left out is below 2⁻⁵³ in both.
_ATANH = tuple(1 / (2 * k + 1) for k in reversed(range(10)))
_SINE = tuple((-1) ** k / math.factorial(2 * k + 1) for k in reversed(range(8)))
_COSINE = tuple((-1) ** k / math.factorial(2 * k) for k in reversed(range(9)))


@inlined
def philox(a: Number, b: Number, c: Number, d: Number, key: np.uint64) -> tuple[Number, Number]:
    """Encrypt the counter of four 32-bit words; the result's words come packed as (a:b, c:d)."""
    first, second = key & _LOW, key >> _HALF
    for _ in range(10):
        left, right = (a & _LOW) * _MULTIPLIERS[0], (c & _LOW) * _MULTIPLIERS[1]
        # The upper halves hold junk, which the next multiplication or the packing drops.
        a, b, c, d = (right >> _HALF) ^ b ^ first, right, (left >> _HALF) ^ d ^ second, left
        first, second = first + _KEY_STEPS[0], second + _KEY_STEPS[1]
    return (a << _HALF) | (b & _LOW), (c << _HALF) | (d & _LOW)


@inlined
def _bits(seed: int, replica: Number, step: int, stream: int, index: Number) -> tuple[Number, Number]:
    zero = (replica | index) & np.uint64(0)  # makes all four words lanes if either of these is
    step_low, step_high = np.uint64(step), np.uint64((step >> 32 << 8) + stream)
    return philox(zero | index, zero | step_low, zero | replica, zero | step_high, np.uint64(seed))


@inlined
def _open_unit(bits: Number) -> Number:
    """The midpoint of one of 2⁵² equal cells of (0, 1), chosen by the lowest bits."""
    return reinterpret((bits & _MANTISSA) | _ONE) - (1 - 2.0**-53)


@inlined
def _polynomial(coefficients: tuple[float, ...], x: Number) -> Number:
    value = fma(coefficients[0], x, coefficients[1])
    for k in range(2, len(coefficients)):
        value = fma(value, x, coefficients[k])
    return value


@inlined
def _log(x: Number) -> Number:
    """ln x = e ln 2 + 2 atanh((m − 1)/(m + 1)), for x = m·2ᵉ with m in [√½, √2)."""
    shifted = reinterpret(x) + (_ONE - _ROOT_HALF)
    exponent = reinterpret((shifted >> np.uint64(52)) | _TWO_TO_52) - (2.0**52 + 1023)
    mantissa = reinterpret((shifted & _MANTISSA) + _ROOT_HALF)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(exponent, math.log(2.0), (z + z) * _polynomial(_ATANH, z * z))


@inlined
def box_muller(radius_bits: Number, angle_bits: Number) -> tuple[Number, Number]:
    """Two independent standard normals from two 64-bit words."""
    radius = sqrt(-2.0 * _log(_open_unit(radius_bits)))
    angle = (_open_unit(angle_bits) - 0.5) * (math.pi / 2)
    square = angle * angle
    cosine, sine = reinterpret(_polynomial(_COSINE, square)), reinterpret(angle * _polynomial(_SINE, square))
    # The angle covers a quarter of the circle; a random mirror and a random swap reach the rest.
    cosine = cosine ^ (angle_bits & _SIGN)
    swap = (cosine ^ sine) & (((radius_bits >> np.uint64(63)) ^ np.uint64(1)) + ~np.uint64(0))
    return radius * reinterpret(cosine ^ swap), radius * reinterpret(sine ^ swap)


@jit
def uniform(seed: int, replica: int, step: int, stream: int, index: int) -> float:
    """One uniform number in the open interval (0, 1)."""
    return _open_unit(_bits(seed, np.uint64(replica), step, stream, np.uint64(index))[0])


@jit
def fill_normals(out: Floats, seed: int, replica: int, step: int, stream: int) -> None:
    """Fill a flat contiguous array with standard normals. A longer array starts with the same numbers."""
    for start in range(0, len(out), 2 * WIDTH):
        bits = _bits(seed, np.uint64(replica), step, stream, consecutive(start // 2))
        even, odd = box_muller(bits[0], bits[1])
        store_pairs(out, start, even, odd)


@jit
def fill_normal_lanes(out: Floats, seed: int, replica: int, step: int, stream: int) -> None:
    """Fill column j of an (n, WIDTH) array with what `fill_normals` gives for replica + j."""
    for row in range(0, len(out), 2):
        bits = _bits(seed, consecutive(replica), step, stream, np.uint64(row // 2))
        even, odd = box_muller(bits[0], bits[1])
        store(out, row, even)
        if row + 1 < len(out):
            store(out, row + 1, odd)


@jit
def fill_normal_rows(out: Floats, seed: int, replica: int, step: int, stream: int) -> None:
    """Fill row j with the normals of replica + j."""
    for row in range(len(out)):
        fill_normals(out[row], seed, replica + row, step, stream)


@jit
def fill_uniform_rows(out: Floats, seed: int, replica: int, step: int, stream: int) -> None:
    """Fill row j with the uniforms of replica + j."""
    for row in range(out.shape[0]):
        for index in range(out.shape[1]):
            out[row, index] = uniform(seed, replica + row, step, stream, index)
