"""Gaussian quadrature."""

from functools import cache

import numpy as np

from wearwise.structures.distributions import Array


@cache
def gauss(size: int) -> tuple[Array, Array]:
    """Gauss-Legendre nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    return (nodes + 1) / 2, weights / 2


@cache
def lobatto(size: int) -> tuple[Array, Array]:
    """Gauss-Lobatto nodes and weights on [0, 1], both ends included (Abramowitz and Stegun 1964, 25.4.32)."""
    legendre = np.polynomial.Legendre.basis(size - 1)
    nodes = np.concatenate([[-1], legendre.deriv().roots(), [1]])
    return (nodes + 1) / 2, 1 / (size * (size - 1) * legendre(nodes) ** 2)


def panels(edges: Array, size: int) -> tuple[Array, Array]:
    """The nodes and weights of a Gauss rule of this size in each panel between the edges."""
    nodes, weights = gauss(size)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
