"""``python -m netiqc`` is the ``netiqc`` command."""

from netiqc.cli import main

if __name__ == "__main__":
    main()
