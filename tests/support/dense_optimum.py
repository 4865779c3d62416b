"""Whether any scalings of the sampled links' three multipliers exist, by dense Newton steps.

It imports nothing from netiqc. In the errors e and the rates r of the carried signals, the
multipliers are |e|^2 <= (2h/pi)^2 |r|^2, Re <e, r> <= 0 and Re <e + h r / 2, r> >= 0.
"""

import numpy as np


def rate_responses(adjacency, numerators, denominators, frequencies):
    """From the wires' errors to their rates, for agents that add up their neighbours' outputs."""
    target, source = np.nonzero(adjacency)
    responses = []
    for s in 1j * frequencies:
        gains = [
            np.polyval(n, s) / np.polyval(d, s)
            for n, d in zip(numerators, denominators, strict=True)
        ]
        closed = np.linalg.inv(np.diag(1 / np.array(gains)) - adjacency)
        responses.append(s * closed[np.ix_(source, target)])
    return np.array(responses)


def scalings_exist(responses, h):
    """Whether some make the form definite at all these frequencies.

    Each answer is shown: by such scalings, or by the duality gap of a barrier method that minimises
    the slack t in Q(x) + t I > 0, for positive x of mean one.
    """
    wires = responses.shape[1]
    families = np.array(
        [[[1, 0], [0, -((2 * h / np.pi) ** 2)]], [[0, 0.5], [0.5, 0]], [[0, -0.5], [-0.5, -h / 2]]]
    )
    signals = np.concatenate([np.broadcast_to(np.eye(wires), responses.shape), responses], axis=1)
    count, normal = 3 * wires, np.append(np.ones(3 * wires), 0.0)

    def form(point):
        middle = np.einsum("fab,fw,wv->awbv", families, point[:-1].reshape(3, -1), np.eye(wires))
        return signals.conj().mT @ middle.reshape(2 * wires, -1) @ signals + point[-1] * np.eye(
            wires
        )

    def barrier(point, pull):
        try:
            roots = np.linalg.cholesky(form(point)).diagonal(axis1=1, axis2=2).real
        except np.linalg.LinAlgError:
            return np.inf
        if point[:-1].min() <= 0:
            return np.inf
        return pull * point[-1] - 2 * np.log(roots).sum() - np.log(point[:-1]).sum()

    def derivatives(point, pull):
        gradient, hessian = (
            np.append(-1 / point[:-1], pull),
            np.diag(np.append(point[:-1] ** -2, 0)),
        )
        for rows, inverse in zip(signals, np.linalg.inv(form(point)), strict=True):
            solved = rows @ inverse
            gram, square = (
                (solved @ b.conj().T).reshape(2, wires, 2, wires) for b in (rows, solved)
            )
            half = np.einsum("fab,bwcv->fawcv", families, gram)
            gradient -= np.append(np.einsum("fawaw->fw", half), np.trace(inverse)).real
            hessian[:-1, :-1] += np.einsum("fawcv,gcvaw->fwgv", half, half).real.reshape(count, -1)
            hessian[-1, :-1] += np.einsum("fab,bwaw->fw", families, square).real.ravel()
            hessian[-1, -1] += np.vdot(inverse, inverse).real
        hessian[:-1, -1] = hessian[-1, :-1]
        return gradient, hessian

    point = np.append(np.ones(count), 0.0)
    point[-1] = 1 - np.linalg.eigvalsh(form(point)).min()
    degree = count + len(responses) * wires
    for pull in degree * 3.0 ** np.arange(-5, 18):
        for _ in range(400):
            gradient, hessian = derivatives(point, pull)
            step, across = np.linalg.solve(hessian, np.column_stack([-gradient, normal])).T
            step = step - across * (normal @ step) / (normal @ across)
            if -step @ gradient < 0.01:
                break
            here = barrier(point, pull)
            while barrier(point + step, pull) > here + 0.1 * step @ gradient:
                step = step / 2
            point = point + step
            if point[-1] < 0:
                return True
        else:
            break
        if point[-1] > 1.1 * degree / pull:
            return False
    raise AssertionError(f"the dense search did not decide, at a slack of {point[-1]:.2g}")
