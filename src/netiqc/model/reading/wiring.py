"""The sparse matrices that connect the agents' outputs to wires, and wires to inputs."""

import numpy as np
from scipy.sparse import csr_array

from netiqc import limits
from netiqc.arrays import Ints, owners, starts
from netiqc.model.exact.numbers import Numbers
from netiqc.model.expressions.expression import AsWritten, Values
from netiqc.model.ports import Ports
from netiqc.model.reading.links import Gains, Links
from netiqc.places import counted, shown


class Wiring:
    """``wire_start``, ``carry`` and ``feed`` as `Resolved` defines them."""

    def __init__(self, links: Links, inputs: Ports, outputs: Ports) -> None:
        self.links = links
        first_output, self.width = links.ports(outputs)
        self.first_input, self.height = links.ports(inputs)
        entries = 0
        for gains in links.gains:
            self._check_shape(gains)
            entries += len(gains.cells.columns) * len(gains.links)
            entries += 0 if gains.shape else (self.width[gains.links] - 1).sum()
            if entries > limits.NUMBERS:
                cause = f"the gains hold more than the limit of {limits.NUMBERS:,} numbers"
                raise links.error(cause, gains.links[-1])
        self.wire_start = starts(self.width)
        self.link_of_wire = link = owners(self.wire_start)
        self.component = np.arange(len(link)) - self.wire_start[link]
        self.carry = self._carry(first_output[link] + self.component, outputs)
        self.inputs = int(inputs.start[-1])
        self.parameters = frozenset().union(*(gains.cells.parameters for gains in links.gains))

    def _check_shape(self, gains: Gains) -> None:
        height, width = self.height[gains.links], self.width[gains.links]
        if len(gains.shape) == 2:
            fits = (height == gains.shape[0]) & (width == gains.shape[1])
            found = "{} x {}".format(*gains.shape)
        elif gains.shape:
            fits = (height * width == gains.shape[0]) & (np.minimum(height, width) == 1)
            found = f"a list of {gains.shape[0]}"
        else:
            fits, found = height == width, "a single number"
        for row in np.flatnonzero(~fits)[:1]:
            cause = (
                f"mismatched sizes: the link carries {counted(width[row], 'output')} to "
                f"{counted(height[row], 'input')}, so its gain must be a {height[row]} x "
                f"{width[row]} matrix, not {found}; or name single ports in 'from' and 'to'"
            )
            raise self.links.error(cause, gains.links[row], "gain")

    def _carry(self, sent: Ints, outputs: Ports) -> csr_array:
        relative = np.flatnonzero(self.links.relative[self.link_of_wire])
        receiver = self.links.target[self.link_of_wire[relative]]
        own, found = outputs.find(receiver, outputs.label[sent[relative]])
        for position in np.flatnonzero(found == 0)[:1]:
            wire = relative[position]
            cause = (
                f"a relative link subtracts the receiver's output of the same name, but agent "
                f"{shown(outputs.names[receiver[position]])} has no output "
                f"{shown(outputs.labels[outputs.label[sent[wire]]])}"
            )
            raise self.links.error(cause, self.link_of_wire[wire], "relative")
        return _matrix(
            [np.ones(len(sent)), -np.ones(len(own))],
            [np.arange(len(sent)), relative],
            [sent, own],
            (len(sent), int(outputs.start[-1])),
        )

    def feed(self, values: Values) -> csr_array:
        """The links' gains at these parameter values."""
        return _matrix(*self.gains(values), (self.inputs, len(self.link_of_wire)))

    def gains(self, values: Values) -> tuple[list[Numbers], list[Ints], list[Ints]]:
        """The entries of ``feed`` in batches, with their inputs and their wires."""
        scalar = np.zeros(len(self.width), object if isinstance(values, AsWritten) else float)
        data, rows, columns = [], [], []
        for links, shape, cells in self.links.gains:
            table = cells.numbers(values)
            if not shape:
                scalar[links] = table[:, 0]
                continue
            row, column = np.divmod(np.arange(table.shape[1]), self.width[links, None])
            data.append(table.ravel())
            rows.append((self.first_input[links, None] + row).ravel())
            columns.append((self.wire_start[links, None] + column).ravel())
        wires = np.flatnonzero(scalar[self.link_of_wire])
        link = self.link_of_wire[wires]
        return (
            [*data, scalar[link]],
            [*rows, self.first_input[link] + self.component[wires]],
            [*columns, wires],
        )


def _matrix(
    data: list[np.ndarray], rows: list[Ints], columns: list[Ints], shape: tuple[int, int]
) -> csr_array:
    matrix = csr_array(
        (np.concatenate(data), (np.concatenate(rows), np.concatenate(columns))), shape
    )
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
