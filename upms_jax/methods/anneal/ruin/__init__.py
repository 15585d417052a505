"""The neighbourhood of ruin and recreate with string removals, for the makespan and the total machine time.

It follows "Slack Induction by String Removals for Vehicle Routing Problems" by Christiaens and Vanden Berghe.
"""
