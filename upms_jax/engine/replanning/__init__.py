"""Replanning: the jobs that have begun are frozen, and the others are solved as an instance of their own."""
