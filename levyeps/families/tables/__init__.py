"""Densities that are read once into polynomials, with their tails and their draws."""
