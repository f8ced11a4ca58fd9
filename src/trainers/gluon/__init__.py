"""GluonTS's torch modules as networks for our loop, on windows that we scale.

Dropout is off in all of them: it draws from torch's global generator, and costs more time than
it saves error in trainings this short.
"""

import warnings

with warnings.catch_warnings():
    # GluonTS advises on its JSON backend when imported, and nothing here reads JSON.
    warnings.filterwarnings("ignore", message="Using `json`-module")
    import gluonts.json  # noqa: F401
