"""Equation-based modelling of cascading failures in power grids.

The public names are those of `__init__.pyi`, each imported on first use. Every submodule is internal.
"""

import lazy_loader

__version__ = "0.2.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
