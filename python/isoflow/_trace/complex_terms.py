"""Complex numbers, as pairs of real terms."""

from collections.abc import Callable
from functools import reduce
from typing import Any

from .paths import refuse
from .terms import HALF, OF_COMPLEX, ONE, TWO, Symbol, Term, apply


class Complex(Symbol):
    __slots__ = ("real", "imag")

    def __init__(self, real: Any, imag: Any) -> None:
        self.real, self.imag = real, imag


def is_zero(value: Any) -> bool:
    return not isinstance(value, Symbol) and bool(value == 0)


# A part that is zero leaves no trace, so a real matrix times i stays as short as it was.
def plus(a: Any, b: Any) -> Any:
    return b if is_zero(a) else a if is_zero(b) else a + b


def minus(a: Any, b: Any) -> Any:
    return a if is_zero(b) else -b if is_zero(a) else a - b


def times(a: Any, b: Any) -> Any:
    return 0 if is_zero(a) or is_zero(b) else a * b


def product(a: Any, b: Any) -> Complex:
    return Complex(
        minus(times(a.real, b.real), times(a.imag, b.imag)),
        plus(times(a.real, b.imag), times(a.imag, b.real)),
    )


def squared_size(a: Any) -> Any:
    return plus(times(a.real, a.real), times(a.imag, a.imag))


def quotient(a: Any, b: Any) -> Complex:
    if is_zero(b.imag):
        above, below = a, b.real
    else:
        above, below = product(a, Complex(b.real, -b.imag)), squared_size(b)
    return Complex(*(0 if is_zero(part) else part / below for part in (above.real, above.imag)))


def exponential(a: Any) -> Complex:
    turn = Complex(apply("cos", a.imag), apply("sin", a.imag))
    return turn if is_zero(a.real) else product(turn, apply("exp", a.real))


def logarithm(a: Any) -> Complex:
    return Complex(HALF * apply("log", squared_size(a)), apply("arctan2", a.imag, a.real))


def power(a: Any, b: Any) -> Any:
    if isinstance(b, Symbol) or b.imag != 0 or b.real != int(b.real) or abs(b) > 64:
        return exponential(product(logarithm(a), b))
    whole = reduce(product, [a] * abs(int(b.real))) if b != 0 else ONE
    return whole if b.real >= 0 else quotient(ONE, whole)


def wave(along: tuple[str, str], across: tuple[str, str], sign: int, a: Any) -> Complex:
    return Complex(
        apply(along[0], a.real) * apply(across[0], a.imag),
        sign * apply(along[1], a.real) * apply(across[1], a.imag),
    )


RULES: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: Complex(plus(a.real, b.real), plus(a.imag, b.imag)),
    "subtract": lambda a, b: Complex(minus(a.real, b.real), minus(a.imag, b.imag)),
    "multiply": product,
    "divide": quotient,
    "power": power,
    "positive": lambda a: a,
    "negative": lambda a: Complex(-a.real, -a.imag),
    "conjugate": lambda a: Complex(a.real, -a.imag),
    "square": lambda a: product(a, a),
    "reciprocal": lambda a: quotient(ONE, a),
    "abs": lambda a: apply("sqrt", squared_size(a)),
    "exp": exponential,
    "log": logarithm,
    "sqrt": lambda a: power(a, ONE / TWO),
    "sin": lambda a: wave(("sin", "cos"), ("cosh", "sinh"), 1, a),
    "cos": lambda a: wave(("cos", "sin"), ("cosh", "sinh"), -1, a),
    "sinh": lambda a: wave(("sinh", "cosh"), ("cos", "sin"), 1, a),
    "cosh": lambda a: wave(("cosh", "sinh"), ("cos", "sin"), 1, a),
    "tan": lambda a: apply("sin", a) / apply("cos", a),
    "tanh": lambda a: apply("sinh", a) / apply("cosh", a),
    "equal": lambda a, b: (a.real == b.real) & (a.imag == b.imag),
    "not_equal": lambda a, b: (a.real != b.real) | (a.imag != b.imag),
    "if": lambda c, a, b: Complex(apply("if", c, a.real, b.real), apply("if", c, a.imag, b.imag)),
}


def apply_to_complex(name: str, *operands: Any) -> Any:
    if name not in RULES:
        refuse(f"{name} of a complex number cannot be traced; use its .real and .imag")
    result = RULES[name](*operands)
    if isinstance(result, Complex) and not any(
        isinstance(p, Term) for p in (result.real, result.imag)
    ):
        return complex(result.real, result.imag)
    return result


OF_COMPLEX.append(apply_to_complex)
