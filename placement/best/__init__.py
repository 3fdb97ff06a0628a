"""The default algorithm: prices from a Lagrangian bound, then annealing guided by them."""
