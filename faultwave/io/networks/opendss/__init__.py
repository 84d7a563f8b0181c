"""Circuits from OpenDSS scripts.

`script` feeds OpenDSS's own engine the commands that are safe, and `engine` solves the circuit and copies it out, both
in a child process. `reader` then writes each element, through `wiring`, as tables of a case.
"""
