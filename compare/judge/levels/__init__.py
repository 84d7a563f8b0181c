"""The verdict on another program's fault levels: `matching` its rows, `solved` levels, and the `slips` between."""
