"""Plots and the HTML page. Private, but for `netiqc.report.page.report`."""

import sys
from types import ModuleType
from typing import Any


class _Package(ModuleType):
    """Importing this package binds ``netiqc.report`` to it, which hides the function."""

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        from netiqc.report.page import report

        return report(*arguments, **options)


sys.modules[__name__].__class__ = _Package
