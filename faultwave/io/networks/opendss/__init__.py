"""Circuits from OpenDSS scripts.

In a child process, `script` passes the safe commands to OpenDSS's own engine, and `engine` solves the circuit and
copies it out. `topology` then finds what is in service and each bus's nominal voltage, and `reader` writes each element
as tables of a case, through `wiring`.
"""
