"""Pyomo expressions as sums of products of parameters, so that numpy can evaluate thousands at once."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.expr import numeric_expr as nodes
from scipy import sparse

from scenarios.core.clock import Array

# Maps a term's column (−1 for none) and the parameters that multiply it to its coefficient.
Terms = dict[tuple[int, tuple[int, ...]], float]
CONSTANT = -1
_NUMBERS = (int, float, np.number)


class ExpressionExpander:
    """Numbers a model's variables and mutable parameters, and expands expressions over them."""

    def __init__(self, variables: Sequence[Any], parameters: Sequence[Any]) -> None:
        # Place 0 holds the number 1, which pads products to one length.
        self.places = {id(parameter): place for place, parameter in enumerate(parameters, start=1)}
        self._leaves: dict[int, tuple[int, tuple[int, ...]]] = {
            id(v): (c, ()) for c, v in enumerate(variables)
        }
        self._leaves |= {identity: (CONSTANT, (place,)) for identity, place in self.places.items()}
        # Functions of parameters other than sums and products, each with a place after the parameters.
        self.derived: list[tuple[Callable[[list[float]], float], list[Terms]]] = []

    def expand(self, expression: Any) -> Terms:
        terms: Terms = {}
        self._add(expression, 1.0, terms)
        return terms

    def _add(self, node: Any, factor: float, terms: Terms) -> None:
        key: tuple[int, tuple[int, ...]]
        if (leaf := self._leaves.get(id(node))) is not None:
            key = leaf
        elif isinstance(node, _NUMBERS):
            key, factor = (CONSTANT, ()), factor * float(node)
        else:
            self._add_operation(node, factor, terms)
            return
        if factor:
            terms[key] = terms.get(key, 0.0) + factor

    def _add_operation(self, node: Any, factor: float, terms: Terms) -> None:
        if isinstance(node, nodes.SumExpression):
            for argument in node.args:
                self._add(argument, factor, terms)
        elif isinstance(node, nodes.NegationExpression):
            self._add(node.args[0], -factor, terms)
        elif isinstance(node, nodes.ProductExpression):
            left, right = node.args
            if isinstance(left, _NUMBERS):
                if left:
                    self._add(right, factor * float(left), terms)
            else:
                self._add_product(node, self.expand(left), self.expand(right), factor, terms)
        elif isinstance(node, nodes.DivisionExpression):
            top, bottom = node.args
            if isinstance(bottom, int | float):
                self._add(top, factor / bottom, terms)
            else:
                inverse = self._derive(node, lambda values: 1 / values[0], [bottom])
                self._add_product(node, self.expand(top), inverse, factor, terms)
        elif node.is_named_expression_type():
            self._add(node.expr, factor, terms)
        elif node.is_expression_type():
            derived = self._derive(node, partial(_apply, node), node.args)
            self._add_product(node, derived, {(CONSTANT, ()): 1.0}, factor, terms)
        elif node.is_constant():
            self._add(float(node()), factor, terms)
        else:
            raise ValueError(f"{node} is not part of the model.")

    def _add_product(self, node: Any, left: Terms, right: Terms, factor: float, terms: Terms) -> None:
        for (column, places), coefficient in left.items():
            for (other_column, other_places), other in right.items():
                if column != CONSTANT and other_column != CONSTANT:
                    raise _not_linear(node)
                key = (max(column, other_column), places + other_places)
                terms[key] = terms.get(key, 0.0) + factor * coefficient * other

    def _derive(self, node: Any, function: Callable[[list[float]], float], arguments: Sequence[Any]) -> Terms:
        """Treat a nonlinear function of parameters as one more parameter, which `complete` computes."""
        expanded = [self.expand(argument) for argument in arguments]
        if any(column != CONSTANT for terms in expanded for column, _ in terms):
            raise _not_linear(node)
        self.derived.append((function, expanded))
        return {(CONSTANT, (len(self.places) + len(self.derived),)): 1.0}

    def complete(self, parameters: Array) -> Array:
        """Return the parameters' values, followed by those of the functions derived from them."""
        if not self.derived:
            return parameters
        values = parameters.tolist()
        for function, arguments in self.derived:
            values.append(function([_evaluate(terms, values) for terms in arguments]))
        return np.array(values)


def _apply(node: Any, arguments: list[float]) -> float:
    """Evaluate a node's operation, such as a power or `exp`, for these numbers in place of its arguments."""
    return float(value(node.create_node_with_local_data(tuple(arguments))))


def _evaluate(terms: Terms, values: list[float]) -> float:
    return sum(factor * math.prod(values[place] for place in places) for (_, places), factor in terms.items())


def _not_linear(node: Any) -> ValueError:
    return ValueError(f"the MILP takes only linear expressions, and this one is not: {str(node)[:200]}")


class Vector:
    """Numbers that depend on the parameters. Each entry is its position, its parameters and its factor."""

    def __init__(self, size: int, entries: Sequence[tuple[int, tuple[int, ...], float]]) -> None:
        self._fixed = np.zeros(size)
        varying = []
        for entry in entries:
            if entry[1]:
                varying.append(entry)
            else:
                self._fixed[entry[0]] += entry[2]
        degree = max((len(places) for _, places, _ in varying), default=0)
        self._positions = np.array([position for position, _, _ in varying], dtype=np.intp)
        self._factors = np.array([factor for _, _, factor in varying])
        padded = [places + (0,) * (degree - len(places)) for _, places, _ in varying]
        self._places = list(np.array(padded, dtype=np.intp).reshape(len(varying), degree).T.copy())

    def at(self, parameters: Array) -> Array:
        if not len(self._positions):
            return self._fixed.copy()
        products = self._factors
        for places in self._places:
            products = products * parameters[places]
        return self._fixed + np.bincount(self._positions, products, len(self._fixed))


class Linear:
    """Linear expressions as a sparse matrix, row by row, and their constants."""

    def __init__(self, expressions: Sequence[Terms], width: int) -> None:
        starts, columns, coefficients, constants = [0], list[int](), [], []
        for row, terms in enumerate(expressions):
            slots: dict[int, int] = {}
            # Sorted, so that the order in which devices were added leaves no trace.
            for (column, places), factor in sorted(terms.items()):
                if column == CONSTANT:
                    constants.append((row, places, factor))
                else:
                    coefficients.append((slots.setdefault(column, len(columns) + len(slots)), places, factor))
            columns += slots
            starts.append(len(columns))
        self.starts = np.array(starts, dtype=np.intp)
        self.columns = np.array(columns, dtype=np.intp)
        self.rows = np.repeat(np.arange(len(expressions)), np.diff(self.starts))
        self.coefficients = Vector(len(columns), coefficients)
        self.constants = Vector(len(expressions), constants)
        self._shape = len(expressions), width

    @cached_property
    def _pattern(self) -> sparse.csr_array:
        parts = np.zeros(len(self.columns)), self.columns.astype(np.int32), self.starts.astype(np.int32)
        return sparse.csr_array(parts, shape=self._shape)

    def matrix(self, parameters: Array) -> sparse.csr_array:
        """Return the coefficients. The sparsity pattern is reused, since checking it takes longer than filling it."""
        matrix = copy.copy(self._pattern)
        matrix.data = self.coefficients.at(parameters)
        return matrix

    def at(self, parameters: Array, x: Array) -> Array:
        constants = self.constants.at(parameters)
        products = self.coefficients.at(parameters) * x[self.columns]
        return constants + np.bincount(self.rows, products, len(constants))
