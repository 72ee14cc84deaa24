"""More functions of `Lanes`. The library's power works on one number at a time, so this one is built from series."""

import math
from collections.abc import Callable
from typing import Any

from llvmlite import ir

from tremora.dynamics.compiler import inlined
from tremora.dynamics.lanes import VECTOR, Lanes, larger, llvm_call, of_one, of_two, spread
from tremora.threads import LANES

_WORDS = ir.VectorType(ir.IntType(64), LANES)
_FRACTION_BITS, _BIAS = 52, 1023
# A whole number added to this lands in the lowest bits of the sum.
_SHIFTER = 2.0**_FRACTION_BITS
_SHIFTER_WORD = (_BIAS + _FRACTION_BITS) << _FRACTION_BITS
_LOGARITHM = tuple(2 / (order * math.log(2)) for order in range(11, 0, -2))
_EXPONENTIAL = tuple(math.log(2) ** order / math.factorial(order) for order in range(9, -1, -1))


def _words(value: int) -> Any:
    return _WORDS([value] * LANES)


def _emit_binary_exponent(builder: Any, number: Any) -> Any:
    biased = builder.lshr(builder.bitcast(number, _WORDS), _words(_FRACTION_BITS))
    shifted = builder.bitcast(builder.or_(biased, _words(_SHIFTER_WORD)), VECTOR)
    return builder.fsub(shifted, VECTOR([_SHIFTER + _BIAS] * LANES))


def _emit_power_of_two(builder: Any, whole: Any) -> Any:
    shifted = builder.fadd(whole, VECTOR([_SHIFTER + _BIAS] * LANES))
    return builder.bitcast(builder.shl(builder.bitcast(shifted, _WORDS), _words(_FRACTION_BITS)), VECTOR)


_binary_exponent: Callable[[Lanes], Lanes] = of_one(_emit_binary_exponent)
_power_of_two: Callable[[Lanes], Lanes] = of_one(_emit_power_of_two)
_floor: Callable[[Lanes], Lanes] = of_one(llvm_call("floor"))
# As with `larger`, the second wins where either is NaN.
smaller: Callable[[Lanes, Lanes], Lanes] = of_two(
    lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b)
)


@inlined
def power(base: Lanes, exponent: Lanes) -> Lanes:
    """Of a base that is not negative, to about ten digits. A result below 1e-90 comes out as that."""
    base = larger(1e-300, base)
    whole = _binary_exponent(base * math.sqrt(2))
    mantissa = base * _power_of_two(0.0 - whole)
    ratio = (mantissa - 1.0) / (mantissa + 1.0)
    series = spread(0.0)
    for term in _LOGARITHM:
        series = series * (ratio * ratio) + term
    logarithm = smaller(1000.0, larger(-300.0, exponent * (whole + ratio * series)))
    whole = _floor(logarithm + 0.5)
    series = spread(0.0)
    for term in _EXPONENTIAL:
        series = series * (logarithm - whole) + term
    return series * _power_of_two(whole)
