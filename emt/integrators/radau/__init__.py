"""The Radau IIA method of order 11, on the sparse nodal equations.

A step fits a polynomial through the state at its start and at six later points, the last of which is its end. The
polynomial must satisfy the circuit's equations at those six points (collocation). One step costs three sparse solves,
and follows an oscillation through up to three radians, for which the trapezoidal rule would need hundreds of steps.
A much faster oscillation is damped, and is not aliased to a false frequency.

tableau         The method's coefficients, and the step that a given oscillation needs.
network_step    One step of the network alone.
compensation    The rotors' flux within a step.
step            The layout of a state, and repeated steps of the network and the rotors together.
shooting        The periodic steady state of a network with rotors.
integrator      The interface to the driver.
"""
