"""Derivations for population models written as transition rates."""
