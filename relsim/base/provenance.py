"""What produced a result."""

import platform

from relsim import version


def provenance() -> dict[str, str]:
    import numpy
    import scipy

    return {
        "relsim": version.__version__,
        "engine": str(version.ENGINE),
        "python": platform.python_version(),
        "numpy": numpy.__version__,
        "scipy": scipy.__version__,
    }
