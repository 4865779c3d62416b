"""Writing certificates. docs/certificates.md describes the format."""

from __future__ import annotations

import json
import os
from dataclasses import asdict
from typing import TYPE_CHECKING

from netiqc.files import write_atomically
from netiqc.model.network import reading, resolve, to_document

if TYPE_CHECKING:
    from netiqc.proof.certificate import Certificate

VERSION = 2
MARK = "netiqc_certificate"
INFINITY = "infinity"


def save_certificate(certificate: Certificate, path: str | os.PathLike[str]) -> None:
    """Write a certificate, with a line for each field. Every number reads back exactly."""
    network, witness = certificate.network, certificate._witness
    setup, multipliers = witness.setup, witness.multipliers
    names = resolve(network).names
    with reading(None):
        document = {
            MARK: VERSION,
            "parameters": network.parameters,
            "gain": certificate.gain,
            "model": to_document(network),
            "reduction": asdict(witness.recipe),
            "partition": None if setup.partition is None else setup.partition.to_names(names),
            "split": setup.split,
            "frequency": witness.frequency,
            "basis": {"poles": setup.basis.poles, "rational": setup.basis.rational},
            "filtered": [
                asdict(shape.scope) | {"numbers": shape.numbers} for shape in setup.basis.filtered
            ],
            "nodes": [*multipliers.nodes[:-1].tolist(), INFINITY],
            "multipliers": {
                "static": multipliers.static.tolist(),
                "dynamic": multipliers.dynamic.tolist(),
            },
        }
    lines = (f'  "{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")
