"""What a user of pyGIMLi would run: invert the .sgt file that is named, and draw the model.

The arguments are the file, the picks' error in seconds, and JSON with settings of the inversion.
"""

import json
import sys

import matplotlib

matplotlib.use("Agg")

from pygimli.physics import traveltime

picks = traveltime.load(sys.argv[1])
picks["err"] = float(sys.argv[2])
manager = traveltime.TravelTimeManager(picks)
manager.invert(zWeight=0.2, vTop=500, verbose=False, **json.loads(sys.argv[3]))
axes, _ = manager.showResult()
axes.figure.savefig("model.png")
