"""From what a user types, or keeps in a TOML or JSON file, to a problem.

Settings are a dictionary by the flags' `names`, which holds only what was given. `inputs` lays the
flags over those of a `problem_file`, and makes the problem with `curves` and `times`. A sweep adds
its `axes`, and a replay its trace, from `traces`.
"""
