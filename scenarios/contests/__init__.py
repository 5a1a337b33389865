"""A fair contest between gateways. `contest.py` runs it, in this order:

definition.py   What the user asked for, in Python or in a `[contest]` table.
rules.py        The aim, the limits, the seeds and the budget.
contenders.py   Who takes part. `field.py` has the standard ones.
knobs.py        What may be tuned in each. `starts.py` says from where.
search.py       The tuning, on some seeds. `standing.py` says which trial is better.
arena.py        The runs, as parts of one sweep.
verdict.py      The ranking, on other seeds.
unequal.py      What the contenders did not have in common.
results.py      The table that the user gets.
folder.py       What is kept on disk.
"""
