"""Each element as conductors, coils and capacitors, one kind to a module.

Each module here is imported without being listed, and decorates one function with `@add_element.register`. It must

1. convert ohms to per unit, with `circuit.ohms`;
2. add its branches to `circuit.net`, from `circuit.buses[bus]`, or from `circuit.terminal` if it joins buses;
3. give `circuit.ammeter` the current that it draws at each of its buses.
"""
