"""The search for makespan and total machine time: ruin and recreate with string removals, under annealing."""
