"""Reading, writing and generating instances, results and schedules. No JAX."""
