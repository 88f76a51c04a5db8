"""The operations of `lanes`, written as LLVM's vector instructions.

LLVM turns these into whatever the processor has: one instruction with AVX-512, two with AVX2, and
four with SSE or NEON.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .widths import WIDTH

_INT, _LONG = ir.IntType(32), ir.IntType(64)
_FLOATS, _INTS = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INT, WIDTH)
_LONGS, _FLAGS = ir.VectorType(_LONG, WIDTH // 2), ir.VectorType(ir.IntType(1), WIDTH)
_STEP = 0x9E3779B97F4A7C15  # of SplitMix64, as in `sampling.draws`
_FRACTION, _ROOT_OF_HALF = 23, 0x3F3504F3  # a float's bits after the point; and √½ as bits


class Lanes(types.Type):
    """The type that kernels see."""

    def __init__(self) -> None:
        super().__init__(name="Lanes")


@register_model(Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Lanes) -> None:
        super().__init__(manager, kind, _FLOATS)


LANES = Lanes()


class _Writer:
    """Writes instructions. A number where a vector is expected stands for one in every lane."""

    def __init__(self, context: Any, builder: Any, kinds: Any, values: Any) -> None:
        self._context, self.b, self.kinds, self.values = context, builder, kinds, values

    def scalar(self, k: int, kind: Any = types.int64) -> Any:
        return self._context.cast(self.b, self.values[k], self.kinds[k], kind)

    def vector(self, k: int) -> Any:
        return (
            self.values[k] if self.kinds[k] == LANES else self.spread(self.scalar(k, types.float32))
        )

    def spread(self, value: Any, width: int = WIDTH) -> Any:
        empty = ir.VectorType(value.type, width)(ir.Undefined)
        first = self.b.insert_element(empty, value, _INT(0))
        return self.b.shuffle_vector(first, empty, ir.VectorType(_INT, width)(None))

    def place(self) -> Any:
        """The vector of the first argument, an array, that starts at the second."""
        if self.kinds[0].layout != "C":
            raise TypeError("Lanes are read from contiguous arrays.")
        data = self._context.make_array(self.kinds[0])(self._context, self.b, self.values[0]).data
        element = self._context.get_data_type(self.kinds[0].dtype)
        # Our loops have a few turns, and unrolling slows them. LLVM leaves alone any loop with a
        # "convergent" call in it, such as this one, which passes its argument on and does nothing.
        nothing = ir.InlineAsm(ir.FunctionType(_LONG, [_LONG]), "", "=r,0")
        index = self.b.call(nothing, [self.scalar(1)], attrs=("convergent", "readnone", "nounwind"))
        start = self.b.gep(data, [index])
        return self.b.bitcast(start, ir.VectorType(element, WIDTH).as_pointer())

    def mask(self, flags: Any) -> Any:
        return self.b.zext(self.b.bitcast(flags, ir.IntType(WIDTH)), _LONG)

    def series(self, x: Any, coefficients: list[float]) -> Any:
        """A polynomial, from its constant term up."""
        total = _all(coefficients[-1])
        for own in reversed(coefficients[:-1]):
            total = self.add(self.times(total, x), _all(own))
        return total

    def add(self, a: Any, b: Any) -> Any:
        return self.b.fadd(a, b, flags=("contract",))

    def times(self, a: Any, b: Any) -> Any:
        return self.b.fmul(a, b, flags=("contract",))

    def log(self, x: Any) -> Any:
        """With x = 2^e m and m near 1, it is e log 2 + 2 artanh((m − 1)/(m + 1))."""
        b, bits = self.b, self.b.bitcast(x, _INTS)
        power = b.ashr(b.sub(bits, _all(_ROOT_OF_HALF, _INTS)), _all(_FRACTION, _INTS))
        m = b.bitcast(b.sub(bits, b.shl(power, _all(_FRACTION, _INTS))), _FLOATS)
        s = b.fdiv(b.fsub(m, _all(1.0)), b.fadd(m, _all(1.0)))
        rest = self.times(s, self.series(self.times(s, s), [2.0, 2 / 3, 2 / 5, 2 / 7]))
        return self.add(self.times(b.sitofp(power, _FLOATS), _all(math.log(2))), rest)


def _all(value: float, kind: Any = _FLOATS) -> Any:
    return kind([value] * kind.count)


def _operation(result: Any, count: int) -> Callable[[Callable[[_Writer], Any]], Any]:
    """Make a function that writes instructions into one of `count` arguments for kernels."""

    def wrap(write: Callable[[_Writer], Any]) -> Any:
        def typed(*kinds: Any) -> Any:
            def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                return write(_Writer(context, builder, signature.args, values))

            return result(*kinds), generate

        forms = (
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        )
        return intrinsic(forms[count - 1])

    return wrap


@_operation(LANES, 1)
def full(w: _Writer) -> Any:
    """full(number): that number in every lane."""
    return w.vector(0)


@_operation(LANES, 2)
def load(w: _Writer) -> Any:
    """load(array, place), of floats, of 32-bit integers, or of the first 16 bits of floats."""
    values, kind = w.b.load(w.place(), align=1), w.kinds[0].dtype
    if kind == types.uint16:
        return w.b.bitcast(w.b.shl(w.b.zext(values, _INTS), _all(16, _INTS)), _FLOATS)
    return w.b.sitofp(values, _FLOATS) if kind == types.int32 else values


@_operation(types.void, 3)
def store(w: _Writer) -> None:
    """store(array, place, lanes)."""
    w.b.store(w.vector(2), w.place(), align=1)


@_operation(types.void, 2)
def prefetch(w: _Writer) -> None:
    """prefetch(array, place): start to bring it from memory. The place may lie past the array."""
    address = w.b.bitcast(w.place(), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [address.type, _INT, _INT, _INT])
    fetch = cgutils.get_or_insert_function(w.b.module, kind, "llvm.prefetch.p0")
    w.b.call(fetch, [address, _INT(0), _INT(2), _INT(1)])  # to read, into the second cache, as data


@_operation(types.void, 4)
def tally(w: _Writer) -> None:
    """tally(array, place, lanes, weight): add weight × lanes to an array of double precision."""
    values = w.b.fpext(w.vector(2), ir.VectorType(ir.DoubleType(), WIDTH))
    values = w.times(values, w.spread(w.scalar(3, types.float64)))
    w.b.store(w.add(w.b.load(w.place(), align=1), values), w.place(), align=1)


@_operation(types.int64, 2)
def nonzero(w: _Writer) -> Any:
    """nonzero(array, place): the mask of the integers there that are not 0."""
    values = w.b.load(w.place(), align=1)
    return w.mask(w.b.icmp_unsigned("!=", values, values.type(None)))


@_operation(types.int64, 2)
def below(w: _Writer) -> Any:
    """below(a, b): the mask of the lanes in which a < b."""
    return w.mask(w.b.fcmp_ordered("<", w.vector(0), w.vector(1)))


@_operation(types.int64, 1)
def first(w: _Writer) -> Any:
    """first(mask): its first lane."""
    return w.b.cttz(w.scalar(0), ir.IntType(1)(1))


@_operation(LANES, 3)
def where(w: _Writer) -> Any:
    """where(mask, a, b): a in the mask's lanes, and b in the others."""
    flags = w.b.bitcast(w.b.trunc(w.scalar(0), ir.IntType(WIDTH)), _FLAGS)
    return w.b.select(flags, w.vector(1), w.vector(2))


@_operation(types.float64, 1)
def total(w: _Writer) -> Any:
    """total(lanes): their sum, always added in the same order."""
    values = w.vector(0)
    for half in (8, 4, 2, 1):
        others = w.b.shuffle_vector(values, values, _INTS([k ^ half for k in range(WIDTH)]))
        values = w.b.fadd(values, others)
    return w.b.fpext(w.b.extract_element(values, _INT(0)), ir.DoubleType())


@_operation(LANES, 1)
def log(w: _Writer) -> Any:
    """log(lanes), of positive numbers."""
    return w.log(w.vector(0))


@_operation(LANES, 1)
def decay(w: _Writer) -> Any:
    """decay(x): e^−|x|, and no less than e^−80. It is 2^k e^r, with r under (log 2)/2 in size."""
    b, kind = w.b, ir.FunctionType(_FLOATS, [_FLOATS])
    x = b.fneg(
        b.call(cgutils.get_or_insert_function(b.module, kind, "llvm.fabs.v16f32"), [w.vector(0)])
    )
    x = b.select(b.fcmp_ordered("<", x, _all(-80.0)), _all(-80.0), x)
    power = b.fptosi(w.add(w.times(x, _all(1 / math.log(2))), _all(-0.5)), _INTS)
    rest = w.add(x, w.times(b.sitofp(power, _FLOATS), _all(-math.log(2))))
    rest = w.series(rest, [1 / math.factorial(k) for k in range(7)])
    return b.bitcast(b.add(b.bitcast(rest, _INTS), b.shl(power, _all(_FRACTION, _INTS))), _FLOATS)


@_operation(types.Tuple([types.uint64, LANES]), 1)
def logistic(w: _Writer) -> Any:
    """logistic(state): the random stream's next state, and logit(u) for sixteen uniform u.

    Each u is the middle of one of 2^31 slices, and 1 − u is formed before it is rounded, so both
    tails reach to ±22.
    """
    b, state = w.b, w.scalar(0, types.uint64)
    steps = _LONGS([k * _STEP % 2**64 for k in range(1, _LONGS.count + 1)])
    bits = b.add(w.spread(state, _LONGS.count), steps)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = b.mul(b.xor(bits, b.lshr(bits, _all(shift, _LONGS))), _all(factor, _LONGS))
    bits = b.xor(bits, b.lshr(bits, _all(31, _LONGS)))
    slices = b.lshr(b.bitcast(bits, _INTS), _all(1, _INTS))
    sides = slices, b.xor(slices, _all(2**31 - 1, _INTS))
    draws = w.log(b.fdiv(*(b.fadd(b.sitofp(side, _FLOATS), _all(0.5)) for side in sides)))
    return cgutils.pack_struct(b, [b.add(state, _LONG(_LONGS.count * _STEP % 2**64)), draws])


def _teach(symbol: Any, instruction: str) -> None:
    """Let an operator take lanes on either side, and lanes or a number on the other."""

    @type_callable(symbol)
    def choose(context: Any) -> Any:
        return lambda a, b: LANES if LANES in (a, b) else None

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        w = _Writer(context, builder, signature.args, values)
        return getattr(builder, instruction)(w.vector(0), w.vector(1), flags=("contract",))

    for kinds in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *kinds)(generate)


for _name, _instruction in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    _teach(getattr(operator, _name), _instruction)
    _teach(getattr(operator, f"i{_name}"), _instruction)
