"""A network and a partition as a sparse Hermitian form. Private."""
