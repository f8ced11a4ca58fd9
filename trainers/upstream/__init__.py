"""Other libraries' own models, run as their docs show and with none of our stages.

Each library has one module with one function, `forecast`, which imports nothing of whichcast:
the trainer calls it, and `whichcast export` copies its source. `calls.Call` describes its input
and its output.
"""
