"""Ruin and recreate under annealing, with recombination between members."""
