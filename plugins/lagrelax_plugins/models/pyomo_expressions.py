"""Pyomo expressions as linear sums.

Pyomo's own readers forget a variable whose coefficient is zero, take 0 · NaN for 0, and differ
between releases in what they make of fixed variables. So the trees are read here.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Context, Decimal
from functools import lru_cache
from typing import Any

from pyomo.core import expr
from pyomo.core.base.var import VarData

from lagrelax import InputError
from lagrelax_plugins.models.common import ROUNDING

# Constants are summed as the decimals that people typed, so that 0.1 + 0.2 is 0.3.
_DECIMALS = Context(prec=60, traps=[])
_ZERO, _ONE = Decimal(0), Decimal(1)


@lru_cache(maxsize=1024)
def _as_typed(number: float) -> Decimal:
    return Decimal(repr(number))


def _sum_of(first: float, second: float) -> float:
    """0 where the two cancel but for rounding."""
    total = first + second
    return 0.0 if abs(total) < ROUNDING * (abs(first) + abs(second)) else total


@dataclass(slots=True)
class Linear:
    """A constant plus multiples of free variables."""

    coefficients: dict[int, float] = field(default_factory=dict)
    """By the variable's `id`."""
    constant: Decimal = _ZERO
    size: float = 0.0
    """The sum of the magnitudes that went into the constant."""
    unit: float = math.inf
    """The least magnitude of a fixed variable's coefficient."""
    is_nonlinear: bool = False
    """Whether it has other terms too. A factor of zero may yet remove them."""

    @classmethod
    def of(cls, number: Any) -> "Linear":
        # The product fails for text, which `float` alone would read.
        amount = float(number * 1.0)
        return cls({}, _as_typed(amount), abs(amount))

    @property
    def is_constant(self) -> bool:
        return not (self.is_nonlinear or any(self.coefficients.values()))

    def constant_less(self, other: "Linear") -> float:
        return float(_DECIMALS.subtract(self.constant, other.constant))

    def add(self, other: "Linear", factor: Decimal = _ONE) -> "Linear":
        """Add a multiple of `other` in place."""
        own, scale = self.coefficients, 1.0 if factor is _ONE else float(factor)
        for key, coefficient in other.coefficients.items():
            term = scale * coefficient
            own[key] = _sum_of(own[key], term) if key in own else term
        self.constant = _DECIMALS.fma(factor, other.constant, self.constant)
        if magnitude := abs(scale):
            self.size += magnitude * other.size
            self.is_nonlinear |= other.is_nonlinear
            if (unit := magnitude * other.unit) < self.unit:
                self.unit = unit
        return self

    def add_fixed(self, coefficient: float, value: float) -> None:
        """Add the term of a fixed variable in place."""
        self.constant = _DECIMALS.fma(_as_typed(coefficient), _as_typed(value), self.constant)
        self.size += abs(coefficient * value)
        if 0 < abs(coefficient) < self.unit:
            self.unit = abs(coefficient)


class ExpressionReader:
    """Reads expressions, and keeps by `id` every variable that stands in one."""

    def __init__(self) -> None:
        self.variables: dict[int, Any] = {}
        self._named: dict[int, Linear] = {}

    def read(self, expression: Any) -> Linear:
        """The answer may be shared with a named expression, so it must not be changed."""
        if (linear := self._known(expression)) is not None:
            return linear
        # Trees can be deeper than Python lets functions recur.
        path = [(expression, iter(expression.args), list[Linear]())]
        while True:
            node, children, operands = path[-1]
            for child in children:
                if (linear := self._known(child)) is None:
                    path.append((child, iter(child.args), []))
                    break
                operands.append(linear)
            else:
                linear = self._combined(node, operands)
                path.pop()
                if not path:
                    return linear
                path[-1][2].append(linear)

    def _known(self, node: Any) -> Linear | None:
        """The node's sum, or None if its operands have to be read first."""
        if node is None:
            raise InputError("it holds an Expression that is empty")
        if not hasattr(node, "is_expression_type"):
            return Linear.of(node)
        if not node.is_expression_type():
            if isinstance(node, VarData):
                return self._sum([node])
            if node.is_potentially_variable():
                raise InputError(f"{node} is a {type(node).__name__}, and not a Var")
            return Linear.of(node())
        if isinstance(node, expr.LinearExpression):
            return self._sum(node.args)
        if isinstance(node, expr.MonomialTermExpression):
            return self._sum([node])
        # The branch that is not taken may be one that has no value, such as a division by zero.
        if isinstance(node, expr.Expr_ifExpression):
            return self._branch(*node.args)
        return self._named.get(id(node))

    def _branch(self, condition: Any, then: Any, otherwise: Any) -> Linear:
        test = self.read(condition)
        if not test.is_constant:
            return Linear(is_nonlinear=True)
        return test if test.constant.is_nan() else self.read(then if test.constant else otherwise)

    def _sum(self, terms: Sequence[Any]) -> Linear:
        """Nearly all of a large model passes through this loop."""
        total, variables, monomial = Linear(), self.variables, expr.MonomialTermExpression
        coefficients = total.coefficients
        for term in terms:
            factor, variable = term.args if term.__class__ is monomial else (1.0, term)
            if factor.__class__ is not float:
                factor = (factor if factor.__class__ is int else expr.value(factor)) * 1.0
            if not isinstance(variable, VarData):
                total.add(self.read(variable), _as_typed(float(factor)))
                continue
            key = id(variable)
            variables[key] = variable
            if not variable.fixed:
                if key in coefficients:
                    factor = _sum_of(coefficients[key], factor)
                coefficients[key] = float(factor)
            elif variable.value is None:
                raise InputError(f"the variable {variable.name} is fixed, but has no value")
            else:
                total.add_fixed(float(factor), float(variable.value))
        return total

    def _combined(self, node: Any, operands: list[Linear]) -> Linear:
        if node.is_named_expression_type():
            return self._named.setdefault(id(node), operands[0])
        if isinstance(node, expr.SumExpression):
            total = Linear()
            for each in operands:
                total.add(each)
            return total
        if isinstance(node, expr.NegationExpression):
            return Linear().add(operands[0], Decimal(-1))
        if isinstance(node, expr.ProductExpression):
            for factor, other in (operands, operands[::-1]):
                if factor.is_constant:
                    return Linear().add(other, factor.constant)
        elif isinstance(node, expr.DivisionExpression) and operands[1].is_constant:
            return _quotient(operands[0], operands[1].constant)
        elif isinstance(node, expr.PowExpression):
            base, power = operands
            if power.is_constant and power.constant in (0, 1):
                return base if power.constant else Linear.of(1)
        if not all(each.is_constant for each in operands):
            return Linear(is_nonlinear=True)
        numbers = [float(each.constant) for each in operands]
        # A comparison or a maximum would hide a NaN.
        is_nan = any(map(math.isnan, numbers))
        return Linear.of(math.nan if is_nan else node._apply_operation(numbers))


def _quotient(dividend: Linear, divisor: Decimal) -> Linear:
    """Divides each number, as 49 · (1 / 49) is not 1."""
    scale = float(divisor)
    return Linear(
        {key: each / scale for key, each in dividend.coefficients.items()},
        _DECIMALS.divide(dividend.constant, divisor),
        dividend.size / abs(scale),
        dividend.unit / abs(scale),
        dividend.is_nonlinear,
    )
