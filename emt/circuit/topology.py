"""The circuit in one state of its switches: which node voltages are free, and how to read the channels from it.

This is the normal tree of state-variable analysis. Ideal branches tie node voltages together, and what remains is
taken in turn by the capacitors, the resistors and the inductors:

    v = T_s u + T_c v_c + T_r v_r + T_l v_l + (what floats)

T_s is what ideal sources impose. v_c is stored on capacitors, v_r follows from Ohm's law, and v_l lies on cutsets of
inductors alone. What no branch touches floats, and is given a level only when the channels are read.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from emt.algebra.elimination import Elimination, Form, forms_of
from emt.algebra.matrices import factor, from_entries, full
from emt.circuit.assembly import Circuit
from emt.circuit.netlist import IDEAL, INDUCTIVE, RESISTIVE
from faultwave.arrays import Array
from faultwave.errors import CaseError, listing

# du/dτ = OSCILLATOR_MATRIX u for the sources' oscillator u = (cos τ, sin τ).
OSCILLATOR_MATRIX = np.array([[0.0, -1.0], [1.0, 0.0]])
_SMALL_RESISTANCE = 1e-2  # per unit


def oscillator(tau: float | Array) -> Array:
    return np.array([np.cos(tau), np.sin(tau)])


class Topology:
    def __init__(self, circuit: Circuit, closed: frozenset[int]) -> None:
        self.circuit = circuit
        net = circuit.net
        present = [k for k in range(len(net.branches)) if k in closed or k not in circuit.poles]
        self.ideal, self.resistive, self.inductive = (
            [k for k in present if net.branches[k].kind == kind] for kind in (IDEAL, RESISTIVE, INDUCTIVE)
        )
        voltages = Elimination(net.nodes)
        # The ideal branches that tie something new; the others close loops.
        self._tree: list[int] = []
        for k in self.ideal:
            cosine, sine = circuit.E[k].tolist()
            tie = net.branches[k].incidence | ({net.nodes: cosine, net.nodes + 1: sine} if cosine or sine else {})
            if voltages.impose(tie) is not None:
                self._tree.append(k)
            elif any(abs(value) > 1e-9 for value in voltages.reduce(tie).values()):
                raise self._short_of_infinite_bus(k)

        tied = voltages.snapshot()
        self.T_s: Array = tied.columns([net.nodes, net.nodes + 1], dense=True)
        self.T_c = tied.columns(voltages.impose_all(net.charged), circuit.dense)
        self.T_r = self._touched(voltages, self.resistive)
        self.T_l = self._touched(voltages, self.inductive)
        self.T_c = self._with_small_differences()
        self._floating = voltages.basis(circuit.dense) if len(voltages.solved) < net.nodes else None

    def _touched(self, voltages: Elimination, branches: list[int]) -> Any:
        """The directions, among those still free, that these branches have a voltage across."""
        if not branches:
            return from_entries([], [], [], (voltages.count, 0), self.circuit.dense)
        before = voltages.snapshot()
        return before.columns(
            voltages.impose_all(self.circuit.net.branches[k].incidence for k in branches), self.circuit.dense
        )

    def _with_small_differences(self) -> Any:
        """T_c, in which the voltage between two capacitors that a tiny resistance joins is a variable of its own.

        As the difference of two voltages near 1 it would be mostly rounding, and so would the current that it drives.
        """
        circuit, count, inner = self.circuit, self.T_c.shape[1], self.T_r.shape[1]
        resistances = circuit.R.diagonal()
        small = sorted((k for k in self.resistive if resistances[k] < _SMALL_RESISTANCE), key=lambda k: resistances[k])
        if not small or count < 2:
            return self.T_c
        # Nodes between two resistors drop out first, which leaves the voltage across the whole chain.
        chains, differences, own = Elimination(inner), Elimination(count), list[int]()
        for resistor, capacitors in zip(*(forms_of(circuit.N[small] @ T) for T in (self.T_r, self.T_c)), strict=True):
            form = resistor | {inner + index: value for index, value in capacitors.items()}
            if chains.impose(form) is None:
                across = {index - inner: value for index, value in chains.reduce(form).items()}
                if len(across) > 1 and differences.impose(across | {count + len(own): -1.0}) is not None:
                    own.append(count + len(own))
        snapshot = differences.snapshot()
        return self.T_c @ snapshot.columns([*snapshot.free, *own], circuit.dense) if own else self.T_c

    def _loops(self, branches: list[int]) -> Array:
        """The currents that can circulate in these ideal branches alone."""
        currents = Elimination(len(branches))
        currents.impose_all(forms_of(self.circuit.N[branches].T))
        return currents.basis()

    def _short_of_infinite_bus(self, last: int) -> CaseError:
        branches = [*self._tree, last]
        loop = np.flatnonzero(np.abs(self._loops(branches)).max(axis=1) > 1e-9)
        owners = sorted({self.circuit.net.branches[branches[k]].owner for k in loop})
        sources = listing(owner for owner in owners if owner.startswith("sources."))
        advice = f"puts the infinite bus of {sources} in a loop with no impedance. Give the source z1, or the fault zf."
        keys = [owner for owner in owners if owner.startswith("faults.")] or [""]
        return CaseError(self.circuit.system.origin, [(key, advice) for key in keys])

    @cached_property
    def _ideal_currents(self) -> Any:
        """From what the other elements draw at the nodes, the currents in the ideal branches."""
        tree = self.circuit.N[self._tree]
        return tree, factor(tree @ tree.T)

    @cached_property
    def _sharing(self) -> tuple[Array, Array]:
        """Loops of ideal branches, and the current round each that makes the faults' legs share evenly."""
        loops = self._loops(self.ideal)
        poles = self.circuit.poles
        legs = np.array([k in poles and not poles[k].normally_closed for k in self.ideal])
        return loops, np.linalg.pinv(loops * legs[:, None], rcond=1e-9)

    def with_ideal_currents(self, dv: Array, currents: Array) -> Array:
        """Fill in the ideal branches' currents by Kirchhoff's law, in place. Columns are instants, or states."""
        if self.ideal:
            circuit = self.circuit
            tree, solve = self._ideal_currents
            currents[self.ideal] = 0
            currents[self._tree] = -solve(tree @ (circuit.C @ dv + circuit.N.T @ currents))
            if len(self._tree) < len(self.ideal):
                loops, inverse = self._sharing
                currents[self.ideal] -= loops @ (inverse @ currents[self.ideal])
        return currents

    @cached_property
    def _levelling(self) -> tuple[Array, Array] | None:
        """What nothing fixes is set for the least squared bus voltages, and then the least at the events."""
        if self._floating is None:
            return None
        system = self.circuit.system
        buses, count = 3 * len(system.buses), 3 * (len(system.buses) + len(system.events))
        moves = self.circuit.probe_voltage[:count] @ self._floating
        moves = full(moves[:, np.flatnonzero(abs(moves).sum(axis=0) > 1e-9)])
        if not moves.size:
            return None
        first = _pseudoinverse(moves[:buses])
        first = np.hstack([first, np.zeros((len(first), count - buses))])
        spare = np.eye(len(first)) - first @ moves
        return moves, first + _pseudoinverse(moves @ spare) @ (np.eye(count) - moves @ first)

    def channels(self, v: Array, dv: Array, i: Array, rows: Array | None = None) -> Array:
        """These phase channels (None: all), from the node voltages, their slopes and the completed branch currents."""
        circuit = self.circuit
        probes = [circuit.probe_voltage, circuit.probe_slope, circuit.probe_current]
        voltage, slope, current = probes if rows is None else (probe[rows] for probe in probes)
        values = voltage @ v + current @ i
        if circuit.net.charged:
            values += slope @ dv
        if self._levelling:
            moves, amounts = self._levelling
            shifts = moves @ (amounts @ (circuit.probe_voltage[: len(moves)] @ v))
            rows = np.arange(len(values)) if rows is None else rows
            values[rows < len(moves)] -= shifts[rows[rows < len(moves)]]
        return values

    def cutsets(self) -> list[Form]:
        """Kirchhoff's law where only inductors meet, as constraints on the inductive branches' currents."""
        return forms_of((self.circuit.N[self.inductive] @ self.T_l).T)


def _pseudoinverse(matrix: Array) -> Array:
    left, sizes, transposed = np.linalg.svd(matrix, full_matrices=False)
    kept = sizes > 1e-9
    return transposed[kept].T / sizes[kept] @ left[:, kept].T


def no_steady_state(topology: Topology) -> CaseError:
    advice = (
        "an undamped resonance at the system frequency leaves no steady state to start from. "
        "Give its elements resistance; the phasor solver names them."
    )
    return CaseError(topology.circuit.system.origin, [("", advice)])
