"""The shipped formulations, as a package: `from hscopt.formulations import econ_ebfm`."""

from hscopt._paths import FORMULATIONS as _FORMULATIONS

__path__ = [str(_FORMULATIONS)]
