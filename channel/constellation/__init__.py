"""Many satellites, of which one at a time serves all beams.

fleet.py      What any set of satellites offers: where each is at any time.
walker.py     A fleet from a Walker shell's few numbers.
elements.py   A fleet from element sets, by SGP4.
sky.py        Which of a fleet are in view, and for how long.
rules.py      The rules of handover, which choose among those.
serving.py    Who serves when, by such a rule. To a `PassModel`, it is one more `Course`.
"""
