"""The worked solution: a case calculated step by step, as in a textbook.

The steps are the bases (`bases`, `conversions`), the sequence networks (`networks`), their Thevenin equivalent
(`reduction`, `zbus`, `equivalents`) and the currents of each stage (`classical`, `stages`, `in_phases`). `report`
prints them. A step is printed only if its result agrees with the phasor solver's.
"""
