"""The .dep dependability modelling language, with its compiler and engines.

>>> import depc
>>> model = depc.loads("param n = 2; failure pump[n] { rate = 1e-4/h }; measure life = mttf(all(pump[*]))")
>>> round(model.run()["life"].value)
15000
>>> round(model.run(set={"n": 1})["life"].value)
10000

Times are in hours, and rates per hour. docs/python.md is the manual.
"""

from ._errors import Diagnostic, Error, Interrupted, ModelWarning
from ._model import Model, diff, load, loads
from ._native import __version__ as __version__
from ._report import Diagram, Report, Result, Trace

__all__ = [
    "Diagnostic",
    "Diagram",
    "Error",
    "Interrupted",
    "Model",
    "ModelWarning",
    "Report",
    "Result",
    "Trace",
    "diff",
    "load",
    "loads",
]

# Tracebacks and help show the public name of each, not the private module that holds it.
for _name in __all__:
    globals()[_name].__module__ = __name__
