"""Find groups in samples of curves and classify new ones.

Importing the package registers the accessor `.smbp` on DataArrays and Datasets. Everything else
loads on first use; the public names are listed in `__init__.pyi`.
"""

import lazy_loader as _lazy_loader

from ._register import register as _register_accessors

__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
_register_accessors()
