"""A process from its Lévy density, as a sum of known parts. See docs/method/densities.md."""
