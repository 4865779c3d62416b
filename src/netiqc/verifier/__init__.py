"""A second verifier, in exact and ball arithmetic. Start reading at `netiqc.verifier.proof`."""
